import fc from "fast-check";
import { expect, test } from "vitest";
import { FORMATS, seeded } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { faultsIn } from "../support/lakes.js";
import { playSeries } from "../support/series/play.js";
import { seriesOf } from "../support/series/steps.js";

useCluster();
const { seed, numRuns } = seeded(24);

// A kill costs a whole start of Temporal, so here one series in three has one. The soak test has a thousand.
test.concurrent.each(fc.sample(seriesOf(5), { seed, numRuns }).map((steps, i) => [i, steps]))(
  "series %i of runs, mistakes, damage and kills leaves the lake that the model gives",
  async (i, steps) => {
    const { lake } = await playSeries(steps, (index) => Number(i % 9 < 3 && index === i % 4), FORMATS[i % 3]);
    expect(await faultsIn(lake)).toEqual([]);
  },
);
