import fc from "fast-check";
import { expect, test } from "vitest";
import { FORMATS, seeded } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { faultsIn } from "../support/lakes.js";
import { playSeries } from "../support/series/play.js";
import { seriesOf } from "../support/series/steps.js";

useCluster();
const WANTED = Number(process.env.KILLS ?? 1000);

test(`${WANTED} kills, amid runs, mistakes and damage, lose no row`, { timeout: 0 }, async () => {
  let [kills, played, seed] = [0, 0, seeded(1).seed];
  async function keepPlaying() {
    while (kills < WANTED) {
      const own = seed++;
      const { lake, kills: more } = await playSeries(
        fc.sample(seriesOf(9), { seed: own, numRuns: 1 })[0],
        () => 4,
        FORMATS[own % 3],
      ).catch((error) => {
        throw new Error(`The series of seed ${own} failed`, { cause: error });
      });
      expect(await faultsIn(lake), `seed ${own}`).toEqual([]);
      console.log(`${++played} series, ${(kills += more)} kills`);
    }
  }
  await Promise.all([keepPlaying(), keepPlaying()]);
  expect(kills).toBeGreaterThanOrEqual(WANTED);
});
