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

// The seed is not that of series.test.js, so that these are other series.
test.concurrent.each(fc.sample(seriesOf(9), { seed: seed + 1, numRuns }).map((series, i) => [i, series]))(
  "long series %i, with a kill at every fourth step, leaves the lake that the model gives",
  async (i, series) => {
    const { lake } = await playSeries(series, (index) => Number(index % 4 === i % 4), FORMATS[i % 3]);
    expect(await faultsIn(lake)).toEqual([]);
  },
);
