import fc from "fast-check";
import { expect, test } from "vitest";
import { FORMATS, seeded } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { useMaskKey } from "../support/definitions.js";
import { faultsIn } from "../support/lakes.js";
import { playSeries } from "../support/series/play.js";
import { seriesOf } from "../support/series/steps.js";

useMaskKey();
useCluster();
const WANTED = Number(process.env.KILLS ?? 1000);
/** A soak takes long, so one run shows several failures. */
const MAX_FAILURES = 10;

test(
  `${WANTED} kills, amid runs, changes of definition, mistakes and damage, lose no row`,
  { timeout: 0 },
  async () => {
    const kills = Object.fromEntries(FORMATS.map((format) => [format, 0]));
    const total = () => FORMATS.reduce((sum, format) => sum + kills[format], 0);
    let [played, seed] = [0, seeded(1).seed];
    const failed = [];
    async function keepPlaying() {
      while (total() < WANTED && failed.length < MAX_FAILURES) {
        const own = seed++;
        const [series] = fc.sample(seriesOf(9), { seed: own, numRuns: 1 });
        try {
          const { lake, kills: more } = await playSeries(series, () => 4, FORMATS[own % 3]);
          expect(await faultsIn(lake)).toEqual([]);
          for (const format of FORMATS) kills[format] += more[format];
        } catch (error) {
          console.error(`The series of seed ${own} failed.`, error);
          failed.push(own);
        }
        const byFormat = FORMATS.map((format) => `${kills[format]} in ${format}`);
        console.log(`${++played} series, ${total()} kills: ${byFormat.join(", ")}`);
      }
    }
    await Promise.all([keepPlaying(), keepPlaying()]);
    expect(failed, "the seeds that failed").toEqual([]);
    expect(total()).toBeGreaterThanOrEqual(WANTED);
  },
);
