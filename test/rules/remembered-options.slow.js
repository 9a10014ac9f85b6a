import { join } from "node:path";
import { expect, test } from "vitest";
import { repair, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { built } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { newFolder, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, song } from "../support/records.js";

// Rule 5: a flag for one run stays with that run.

useCluster();
const backfill = async () => join(await put(newFolder(), { "old/1.json": [play(1, -DAY)] }), "old");

test.concurrent.for([
  ["--lake", ({ lake }) => run({ lake, maxRemoved: "100%" })],
  ["--lake and a count", ({ lake }) => run({ lake, maxRemoved: 50 })],
  ["--output", ({ again }) => again({ maxRemoved: "100%" })],
])("a --max-removed that is raised once, with %s, guards the next run as before", async ([, raise]) => {
  const made = await built(basics(), { maxRemoved: 0 });
  await put(made.input, { "log_data/02.json": [] });
  expect(await raise(made)).toMatchObject({ removesRows: true, options: { maxRemoved: "0" } });
  await put(made.input, { "log_data/03.json": [] });
  await expect(run({ lake: made.lake })).rejects.toThrow(/more than --max-removed 0/);
});

test.concurrent("under --lake a looser limit lasts for the run, which says so, and a stricter one stays", async () => {
  const { lake } = await built(basics(), { maxRejects: "5%" });
  const { stdout } = await cli(["run", "--lake", lake, "--max-rejects", "50%"]);
  expect(stdout).toMatch(/Options: .*--max-rejects 5%.*\nFor this run only: --max-rejects 50%\n/);
  await run({ lake, maxRejects: "2%" });
  expect((await run({ lake })).options.maxRejects).toBe("2%");
});

test.concurrent("under --lake, --field changes only the fields that it names", async () => {
  const { ts, level, ...rest } = play(1, 1);
  const files = { "song_data/1.json": [song(1)], "log_data/1.json": [{ ...rest, time: ts, tier: level }] };
  const { lake } = await built(files, { field: ["ts=time"] });
  expect((await run({ lake, field: ["level=tier"] })).options.field).toEqual(["ts=time", "level=tier"]);
  expect(await readLake(lake)).toEqual(expectedLake({ ...files, "log_data/1.json": [play(1, 1)] }));
});

test.concurrent("another input under --lake gets a warning, whose way back works", async () => {
  const { input, lake } = await built();
  const { warnings } = await run({ lake, logs: await backfill() });
  expect(warnings).toEqual([expect.stringMatching(/^Later runs with --lake.* will follow .*add --once/)]);
  await put(input, { "log_data/04.json": [play(1, 3 * DAY)] });
  await cli(/To go back: sparkify (.*)/.exec(warnings[0])[1].split(" "));
  await put(input, { "log_data/05.json": [play(1, 4 * DAY)] });
  expect(await run({ lake })).toMatchObject({ plays: 8 });
});

test.concurrent("nothing of a run with --once is remembered, not after a repair either", async () => {
  const { input, lake, summary } = await built();
  const once = await run({ lake, logs: await backfill(), match: "title-artist", maxRejects: 0, once: true });
  expect(once).toMatchObject({ plays: 6, warnings: [expect.stringContaining("matching options")] });
  await repair({ lake });
  await put(input, { "log_data/04.json": [play(1, 3 * DAY)] });
  const next = await run({ lake });
  expect([next.plays, next.options]).toEqual([7, summary.options]);
});

test.concurrent("a rollback undoes --hourly-from, and says first what it did, with no warning", async () => {
  const { lake, again, summary } = await built(basics(), { format: "delta" });
  await again({ hourlyFrom: 2 });
  const { stdout, stderr } = await cli(["rollback", "--lake", lake, summary.id]);
  expect(stdout).toMatch(/^Went back to the lake as the run /);
  expect(stderr).not.toContain("Warning");
  expect((await run({ lake })).options).toEqual(summary.options);
});
