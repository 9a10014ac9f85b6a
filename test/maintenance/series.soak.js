import fc from "fast-check";
import { expect, test } from "vitest";
import { FORMATS, seeded } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { useMaskKey } from "../support/definitions.js";
import { faultsIn } from "../support/lakes.js";
import { playDefinedSeries } from "../support/series/defined-play.js";
import { definedSeriesOf } from "../support/series/defined-steps.js";
import { playSeries } from "../support/series/play.js";
import { seriesOf } from "../support/series/steps.js";

useMaskKey();
useCluster();
const WANTED = Number(process.env.KILLS ?? 1000);

test(
  `${WANTED} kills, amid runs, changes of definition, mistakes and damage, lose no row`,
  { timeout: 0 },
  async () => {
    let [kills, played, seed] = [0, 0, seeded(1).seed];
    async function keepPlaying() {
      while (kills < WANTED) {
        const own = seed++;
        const [play, arbitrary] = own % 2 ? [playDefinedSeries, definedSeriesOf(9)] : [playSeries, seriesOf(9)];
        const [steps] = fc.sample(arbitrary, { seed: own, numRuns: 1 });
        const { lake, kills: more } = await play(steps, () => 4, FORMATS[own % 3]).catch((error) => {
          throw new Error(`The series of seed ${own} failed`, { cause: error });
        });
        expect(await faultsIn(lake), `seed ${own}`).toEqual([]);
        console.log(`${++played} series, ${(kills += more)} kills`);
      }
    }
    await Promise.all([keepPlaying(), keepPlaying()]);
    expect(kills).toBeGreaterThanOrEqual(WANTED);
  },
);
