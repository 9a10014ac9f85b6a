import { expect, test } from "vitest";
import { gatherFigures } from "../../client/report/figures.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { EXAMPLES } from "../../lake/readers/query/examples.ts";
import { useCluster } from "../support/cluster.js";
import { built, rowsOf } from "../support/lakes.js";
import { play, song } from "../support/records.js";

useCluster();

test("the report's rankings are those of the examples, and its hours for each listener leave out anonymous plays", async () => {
  const { lake } = await built({
    "song_data/1.json": [song(1)],
    "log_data/1.json": [
      play(1, 1, { userId: "ann", level: "paid" }),
      play(2, 2, { userId: "bob", level: "free", length: 3600 }),
      play(2, 3, { userId: "", level: "free", length: 3 * 3600 }),
      play(3, 4, { userId: "ann", level: "paid", page: "Home" }),
    ],
  });
  const figures = await gatherFigures(await openStore(lake), { timeZone: "UTC" });
  expect(figures.levels[0]).toEqual(["free", 2, 1, 1]);
  expect(figures.totals).toMatchObject({ plays: 3, users: 2, matched: 1 });
  expect(figures.artists).toEqual(await rowsOf(lake, EXAMPLES["top-artists"]));
  expect(figures.songs).toEqual(await rowsOf(lake, EXAMPLES["top-songs"]));
  expect(figures.missing).toEqual((await rowsOf(lake, EXAMPLES["missing-songs"])).map((row) => row.slice(0, 3)));
  expect(figures.missing).toHaveLength(1);
});
