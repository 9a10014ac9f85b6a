import { expect, test } from "vitest";
import { erase, history, repair, rollback } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { built, faultsIn, keptFiles, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play } from "../support/records.js";
import { filesWith } from "../support/traces.js";

useCluster();
const PERSON = {
  userId: "user-4711",
  firstName: "Zyxwv",
  lastName: "Qponm",
  location: "Secretville",
  userAgent: "RareBrowser",
  nick: "zyx99",
};
const OPTIONS = { maxRejects: "100%", keepFields: "all" };
const theirs = (offset, more) => play(1, offset, { ...PERSON, ...more });
const FILES = {
  ...basics(),
  "log_data/theirs.json": [theirs(1001), theirs(5 * DAY, { page: "Home" }), play(2, 77)],
  "log_data/bad.json": [
    JSON.stringify(theirs(1, { sessionId: "Zyxwv" })),
    JSON.stringify(theirs(2)).split('"userId"')[0],
    JSON.stringify({ wrapped: JSON.stringify(theirs(3, { ts: 5 })), page: "NextSong" }),
    JSON.stringify(play(1, 0, { ts: "someone else's" })),
  ].join("\n"),
};
const LEFT = { ...basics(), "log_data/theirs.json": [play(2, 77)] };
const traces = async (place) => (await Promise.all(Object.values(PERSON).map((text) => filesWith(place, text)))).flat();

test("on S3, erase leaves no trace in any file, past state or cache, and keeps everyone else", async () => {
  const { input, lake, again, summary: first } = await built(FILES, OPTIONS, newPrefix("lake"));
  await put(input, { "log_data/theirs.json": [theirs(9), play(2, 77)] });
  await again(OPTIONS);
  await put(input, { "log_data/later.json": [theirs(10)] });
  await again({ ...OPTIONS, dryRun: true });
  const env = { SPARKIFY_CACHE: newFolder() };
  await cli(["query", "--lake", lake, "FROM users, events"], { env });
  expect(await keysIn(env.SPARKIFY_CACHE)).not.toEqual([]);
  expect(await erase({ lake, users: [PERSON.userId], dryRun: true })).toMatchObject({
    tables: { users: { removed: 1 } },
  });
  expect(await traces(lake)).toEqual(
    expect.arrayContaining(["users/part.parquet", expect.stringContaining("kept/rejects-")]),
  );

  expect(await cli(["erase", "--lake", lake, "--user", PERSON.userId], { env })).toMatchObject({ status: 0 });
  expect(await traces(lake)).toEqual([]);
  expect(await keysIn(env.SPARKIFY_CACHE)).toEqual([]);
  expect(await readLake(lake)).toEqual(expectedLake(LEFT));
  expect(await rowsOf(lake, "SELECT line, text LIKE '%else%', text LIKE '(withheld%' FROM rejects ORDER BY 1")).toEqual(
    [
      [2, false, true],
      [4, true, false],
    ],
  );
  expect(await faultsIn(lake)).toEqual([]);
  await rollback({ lake, id: first.id });
  expect(await readLake(lake)).toEqual(expectedLake(LEFT));
  expect(await traces(lake)).toEqual([]);
});

test("no append, overwrite or repair brings an erased user back, even after _lake/ is lost", async () => {
  const { input, lake, again } = await built(FILES, OPTIONS);
  await erase({ lake, users: [PERSON.userId] });
  await put(input, { "log_data/later.json": [theirs(10)] });
  for (const act of [
    () => again(OPTIONS),
    () => again({ ...OPTIONS, mode: "overwrite" }),
    async () => repair({ lake: await put(lake, { [(await keptFiles(lake, "events"))[0]]: null }) }),
    async () => repair({ lake: await put(lake, { _lake: null }) }).then(() => again(OPTIONS)),
    () => put(lake, { _lake: null }).then(() => again({ ...OPTIONS, mode: "overwrite" })),
  ]) {
    await act();
    expect(await readLake(lake)).toEqual(expectedLake(LEFT));
    expect(await traces(lake)).toEqual([]);
  }
});

test("erase stops at a damaged kept file, and says so of a user that the lake does not have", async () => {
  const { lake } = await built();
  expect((await erase({ lake, users: [99] })).warnings).toEqual([
    expect.stringMatching(/holds nothing of these users/),
  ]);
  await put(lake, { [(await keptFiles(lake, "events"))[0]]: "x" });
  await expect(erase({ lake, users: [1] })).rejects.toThrow(/nothing was erased. Mend the lake with: sparkify repair/);
  expect(await history({ lake })).toHaveLength(2);
});

test("several ids in one text erase nobody and fail, unless that is a real user's id", async () => {
  const { lake } = await built({ ...basics(), "log_data/theirs.json": [play(1, 9, { userId: "12,345" })] });
  for (const users of ["1, 2", ["3", "1 2"]])
    await expect(erase({ lake, users })).rejects.toThrow(/"1,? 2" is no user of the lake, and looks like several ids/);
  expect(await history({ lake })).toHaveLength(1);
  await erase({ lake, users: "12,345" });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
});
