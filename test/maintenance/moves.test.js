import { cpSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { forget, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { built, rowsOf, without } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { contents, newFolder, newPrefix, put } from "../support/places.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, song } from "../support/records.js";

useCluster();
const CORRECTION = {
  "log_data/02.json": [play(2, DAY + 1, { level: "paid" })],
  "song_data/1.json": [song(1, { year: 1999 })],
};
const elsewhere = () => join(newFolder(), "aaa");

test.each([
  ["renamed", (from, to = elsewhere()) => (renameSync(from, to), to)],
  ["reached by a link", (from, to = elsewhere()) => (symlinkSync(from, to), to)],
  ["copied", (from, to = elsewhere()) => (cpSync(from, to, { recursive: true }), to)],
  ["copied to S3", async (from) => put(newPrefix("raw"), await contents(from))],
])("an input that is %s is the same input, and a correction to it takes effect", async (_, move) => {
  // Most logs stay as they were, which is how a move shows.
  const files = { ...basics(), "log_data/04.json": [play(1, 3 * DAY)] };
  const { input, lake } = await built(files);
  await put(input, { "log_data/03.json": null });
  const moved = await put(await move(input), CORRECTION);
  expect((await run({ input: moved, output: lake })).warnings).toEqual([expect.stringMatching(/^Removed rows/)]);
  expect(await readLake(lake)).toEqual(expectedLake({ ...files, ...CORRECTION }));
  // A file that had expired before the move has moved with the rest.
  await put(moved, { "log_data/03.json": [] });
  await run({ input: moved, output: lake });
  expect(await readLake(lake)).toEqual(expectedLake({ ...files, ...CORRECTION, "log_data/03.json": [] }));
});

test("two inputs with the same songs and like names stay two", async () => {
  const { lake } = await built();
  const other = {
    ...basics(),
    "log_data/01.json": [play(1, 77)],
    "log_data/02.json": [play(1, 78)],
    "log_data/03.json": [play(1, 79)],
  };
  expect(await run({ input: await put(newFolder(), other), output: lake })).toMatchObject({ plays: 8, warnings: [] });
});

test("where it cannot tell, a run keeps both and names --moved-from, which then settles it", async () => {
  const files = { "song_data/1.json": [song(1)], "log_data/1.json": [play(1, 1)] };
  const { input, lake } = await built(files);
  const moved = await put(newFolder(), { ...files, "log_data/1.json": [play(1, 3_600_001)] });
  rmSync(input, { recursive: true });
  expect(await run({ input: moved, output: lake })).toMatchObject({
    plays: 2,
    warnings: [expect.stringContaining(`--moved-from ${input},`)],
  });
  expect(await run({ input: moved, output: lake, movedFrom: input })).toMatchObject({ plays: 1, filesRead: 0 });
  expect(await rowsOf(lake, "SELECT url FROM sources")).toEqual([
    [`${moved}/log_data/1.json`],
    [`${moved}/song_data/1.json`],
  ]);
});

test("a forgotten file stays forgotten in a copy of the input", async () => {
  const { input, lake } = await built();
  await forget({ lake, sources: [`${input}/log_data/02.json`] });
  await run({ input: await put(newFolder(), basics()), output: lake, mode: "overwrite" });
  expect(await readLake(lake)).toEqual(expectedLake(without(basics(), "log_data/02.json")));
});
