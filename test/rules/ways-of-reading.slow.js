import { join } from "node:path";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { repair, rollback, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { built, deleteKept, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { jsonLines, newFolder, put } from "../support/places.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, song } from "../support/records.js";

// Rule 2: a source keeps the way it was read.

useCluster();
const renamed = (records) => records.map(({ ts, level, ...rest }) => ({ ...rest, time: ts, tier: level }));
const PLAYS = [play(1, 1), play(1, 2, { level: "paid" })];
const ODD = { "song_data/1.json": [song(1)], "log_data/a.json": renamed(PLAYS) };
const FIELDS = ["ts=time", "level=tier"];

test.concurrent(
  "repair reads each source again with the fields that it was read with, in past states too",
  async () => {
    const { lake } = await built(ODD, { field: FIELDS });
    const usual = { "log_data/b.json": [play(1, DAY)] };
    await run({ logs: join(await put(newFolder(), usual), "log_data"), output: lake });
    await deleteKept(lake, "events");
    expect(await repair({ lake })).toMatchObject({ filesRead: 2, removesRows: false });
    expect(await readLake(lake)).toEqual(expectedLake({ ...ODD, "log_data/a.json": PLAYS, ...usual }));
    await rollback({ lake });
    expect(await readLake(lake)).toEqual(expectedLake({ ...ODD, "log_data/a.json": PLAYS }));
  },
);

test.concurrent("a source that is read another way counts against --max-rejects as a new one does", async () => {
  const { lake, again } = await built(ODD, { field: FIELDS });
  await expect(again({ field: ["level=tier"] })).rejects.toThrow(/^Bad records: 2 of 2/);
  expect(await readLake(lake)).toEqual(expectedLake({ ...ODD, "log_data/a.json": PLAYS }));
});

test.concurrent.for([
  [{ keepFields: "device" }, {}, "1 of extra"],
  [{ keepFields: "device" }, { mode: "overwrite" }, "1 of extra"],
  [{ keepFields: "device,tier" }, { keepFields: "tier" }, "device in extra"],
  [{ field: ["level=tier"] }, {}, "1 of level"],
])("going from %j to %j says that it nulls %s, and how to undo that", async ([first, second, loss]) => {
  const log = [play(1, 1, { device: "tv", level: undefined, tier: "paid" })];
  const { lake, again } = await built({ "song_data/1.json": [song(1)], "log_data/a.json": log }, first);
  const before = await readLake(lake);
  const warning = (await again(second)).warnings.find((each) => each.includes("turns values to null"));
  expect(warning).toContain(loss);
  await rollback({ lake, id: /To undo this: sparkify rollback --lake \S+ (\S+)/.exec(warning)[1] });
  expect(await readLake(lake)).toEqual(before);
});

test.concurrent("an archive that gave nothing as --input is read when it is given as --logs", async () => {
  const folder = await put(newFolder(), { "logs.zip": zipSync({ "1.json": Buffer.from(jsonLines(PLAYS)) }) });
  const [archive, output] = [join(folder, "logs.zip"), newFolder()];
  expect(await run({ input: archive, output })).toMatchObject({ plays: 0 });
  expect(await run({ logs: archive, output })).toMatchObject({ plays: 2 });
});

test.concurrent(
  "a --field path that no record has gets a warning, and one that some record has gets none",
  async () => {
    const { summary, again } = await built(basics(), { field: ["firstName=nope", "lastName=gender"] });
    expect(summary.warnings).toEqual([expect.stringMatching(/^No record .* --field firstName=nope, .*01.json/)]);
    expect((await again({ field: ["duration=duration"] })).warnings).toEqual([]);
  },
);

test.concurrent("sources that a narrower pattern leaves out are not said to be gone", async () => {
  const { input, lake } = await built();
  const { warnings } = await run({ logs: `${input}/log_data/01*`, output: lake, keepFields: "all" });
  expect(warnings).toEqual([expect.stringContaining("2 sources that the lake has read are outside this run's")]);
  expect(await rowsOf(lake, "SELECT count(*) FROM plays")).toEqual([[5]]);
});
