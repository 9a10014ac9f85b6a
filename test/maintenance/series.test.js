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
const { seed, numRuns } = seeded(3);

// One series for each format. series.slow.js has more, and the soak test has a thousand kills.
test.concurrent.each(fc.sample(seriesOf(6), { seed, numRuns }).map((series, i) => [i, series]))(
  "series %i of runs, definitions, mistakes, damage and kills leaves the lake that the model gives",
  async (i, series) => {
    const { lake } = await playSeries(series, (index) => Number(index === 1 + (i % 4)), FORMATS[i % 3]);
    expect(await faultsIn(lake)).toEqual([]);
  },
);
