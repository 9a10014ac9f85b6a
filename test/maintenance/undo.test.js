import { expect, test } from "vitest";
import { forget, history, rollback } from "../../client/index.ts";
import { beforeLastChange, withinReach } from "../../lake/domain/state/history.ts";
import { useCluster } from "../support/cluster.js";
import { built, faultsIn, without } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { checksums, keysIn, newPrefix, put } from "../support/places.js";
import { cli, cliJson } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, revisions } from "../support/records.js";

useCluster();
const HOUR = 3_600_000;

test("on S3, rollback undoes the last change past idle runs, with the input gone, and can itself be undone", async () => {
  const { input, lake, again, summary: first } = await built(basics(), {}, newPrefix("lake"));
  await put(input, revisions());
  await again({ matchedOnly: true });
  await again({ matchedOnly: true });
  await put(input, { log_data: null, song_data: null });
  const revised = await checksums(lake);
  expect(await rollback({ lake, dryRun: true })).toMatchObject({ dryRun: true, tables: { songplays: { rows: 5 } } });
  expect(await checksums(lake)).toEqual(revised);

  expect((await rollback({ lake })).options).toMatchObject({ matchedOnly: false });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
  await rollback({ lake });
  expect(await checksums(lake)).toEqual(revised);
  const runs = await cliJson(["history", "--lake", lake, "--json"]);
  expect(runs.map((each) => [each.command, each.restorable])).toEqual(
    ["rollback", "rollback", "run", "run", "run"].map((name) => [name, true]),
  );
  expect((await cli(["history", "--lake", lake])).stdout).toMatch(
    new RegExp(`${first.id} .* append +5 +songplays \\+5, users \\+3`),
  );
  await rollback({ lake, id: first.workflowId });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
  await expect(rollback({ lake, id: "nope" })).rejects.toThrow(/remembers no run nope/);
  expect(await faultsIn(lake)).toEqual([]);
});

test("a short history keeps one change and bounds _lake/, and one of 0 keeps none", async () => {
  const { input, lake, again, summary: first } = await built();
  await expect(rollback({ lake })).rejects.toThrow(/no change to undo/);
  const sizes = [];
  for (let round = 0; round < 4; round++) {
    await put(input, { "log_data/03.json": [play(1, 2 * DAY + round)] });
    await again({ keepHistory: "1ms" });
    sizes.push((await keysIn(lake)).length);
  }
  expect(sizes[3]).toBe(sizes[2]);
  await expect(rollback({ lake, id: first.id })).rejects.toThrow(/no longer kept/);
  await rollback({ lake });
  expect(await readLake(lake)).toEqual(expectedLake({ ...basics(), "log_data/03.json": [play(1, 2 * DAY + 2)] }));
  expect((await again({ keepHistory: 0 })).warnings).toEqual([expect.stringMatching(/This cannot be undone.$/)]);
  expect((await history({ lake })).filter((each) => each.restorable)).toHaveLength(1);
});

test("a longer history is not cut short by a run that leaves the option out", async () => {
  const { again } = await built(basics(), { keepHistory: "30d" });
  expect((await again()).options.keepHistory).toBe("30d");
});

test.each([
  [[90, 50, 30, 1], "cccc", 40, [50, 30, 1]],
  [[90, 50, 30, 25], "cccc", 10, [30, 25]],
  [[90, 50, 30, 25], "cc--", 10, [90, 25]],
  [[90, 50, 30, 1], "cccc", 0, [1]],
])("of states %j hours old (%s), %i hours reach %j", (ages, changes, hours, reached) => {
  const states = ages.map((age, i) => ({
    age,
    isChange: changes[i] === "c",
    summary: { finishedAt: new Date(-age * HOUR).toISOString() },
  }));
  const kept = withinReach(states, hours * HOUR, 0);
  expect(kept.map(({ age }) => age)).toEqual(reached);
  expect(beforeLastChange(kept)?.age).toBe(hours ? beforeLastChange(states).age : undefined);
});

test("forget takes a file, a folder or a glob, and a forgotten file is read again only once it changes", async () => {
  const { input, lake, again } = await built({ ...basics(), "log_data/test/a.json": [play(1, 8)] });
  await expect(forget({ lake, sources: [`${input}/log_data/01.json`, `${input}/nope`] })).rejects.toThrow(
    /has no source .*nope. Nothing was changed/,
  );
  const { tables } = await cliJson(
    ["forget", "--lake", lake, "--json", "log_data/test", "log_data/0[23].json", "song_data/1.json"],
    { cwd: input },
  );
  expect(tables).toMatchObject({ songplays: { removed: 4 }, songs: { removed: 1 } });
  const left = { ...without(basics(), "song_data/1.json"), "log_data/02.json": [], "log_data/03.json": [] };
  await put(input, basics());
  for (const mode of ["append", "overwrite"]) {
    await again({ mode });
    expect(await readLake(lake)).toEqual(expectedLake(left));
  }
  await put(input, { "log_data/02.json": [play(2, 5)] });
  await again();
  expect(await readLake(lake)).toEqual(expectedLake({ ...left, "log_data/02.json": [play(2, 5)] }));
});
