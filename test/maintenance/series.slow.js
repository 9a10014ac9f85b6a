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

// These follow the three of series.test.js. A kill is slow, so few of them have one.
const short = fc.sample(seriesOf(6), seeded(18)).map((series, i) => [i, series]);
test.concurrent.each(short.slice(3))("short series %i leaves the lake that the model gives", async (i, series) => {
  const { lake } = await playSeries(series, (index) => Number(i % 9 < 3 && index === 1 + (i % 4)), FORMATS[i % 3]);
  expect(await faultsIn(lake)).toEqual([]);
});

// The seed is not that of series.test.js, so that these are other series.
test.concurrent.each(fc.sample(seriesOf(9), { seed: seed + 1, numRuns }).map((series, i) => [i, series]))(
  "long series %i, with a kill at every fourth step, leaves the lake that the model gives",
  async (i, series) => {
    const { lake } = await playSeries(series, (index) => Number(index % 4 === i % 4), FORMATS[i % 3]);
    expect(await faultsIn(lake)).toEqual([]);
  },
);
