import fc from "fast-check";
import { expect, test } from "vitest";
import { FORMATS, seeded } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { useMaskKey } from "../support/definitions.js";
import { faultsIn } from "../support/lakes.js";
import { playDefinedSeries } from "../support/series/defined-play.js";
import { definedSeriesOf } from "../support/series/defined-steps.js";

useMaskKey();
useCluster();
const { seed, numRuns } = seeded(18);

test.concurrent.each(fc.sample(definedSeriesOf(6), { seed, numRuns }).map((steps, i) => [i, steps]))(
  "series %i of changes to a definition and its SQL, among other commands and kills, leaves the lake that the model gives",
  async (i, steps) => {
    const { lake } = await playDefinedSeries(
      steps,
      (index) => Number(index % 3 === Math.floor(i / 3) % 3),
      FORMATS[i % 3],
    );
    expect(await faultsIn(lake)).toEqual([]);
  },
);
