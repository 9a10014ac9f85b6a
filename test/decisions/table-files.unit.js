import { expect, test } from "vitest";
import { unneededKeys } from "../../activities/write/clean-up.ts";
import { obstacles, planFiles } from "../../activities/write/file-plan.ts";
import { assertWithinMaxRemoved } from "../../activities/write/removal-guards.ts";
import { sharedByFile } from "../../activities/write/row-changes.ts";
import { perTable } from "../../lake/domain/model/schema.ts";
import { hive } from "../../lake/domain/tables/hive/format.ts";

const SNAPSHOTS = { writesInPlace: false, newKey: (path, { besideHive }) => `${besideHive ? "_" : ""}new ${path}` };
const day = (name) => `events/year=2018/month=11/part-2018-11-${name}.parquet`;
const file = (path, content) => ({ path, content, rows: 1 });
const listed = (...paths) => paths.map((path) => ({ path, version: `version of ${path}` }));

/** Plans a run on a lake that has the first and the second day. */
function plan({ staged = [], rebuilt = staged.map(({ path }) => path), found, ...wanted }) {
  const { unchanged, writes, ...deletions } = planFiles(
    {
      published: [file(day("01"), "a"), file(day("02"), "b")],
      present: listed(day("01"), day("02")),
      others: [],
      toRecheck: [],
      journal: new Set(),
      ...found,
    },
    { format: hive, tables: ["events"], schema: {}, staged, isRebuilt: (path) => rebuilt.includes(path), ...wanted },
  );
  return { unchanged: unchanged.map(({ path }) => path), writes: writes.flat(), ...deletions };
}

test("only a file whose rows have changed is written, on condition of the version that the run saw", () => {
  expect(plan({ staged: [file(day("01"), "a"), file(day("02"), "changed"), file(day("03"), "c")] })).toMatchObject({
    unchanged: [day("01")],
    writes: [
      { path: day("02"), version: `version of ${day("02")}` },
      { path: day("03"), version: null },
    ],
    toDelete: [],
  });
});

test("a file that a crashed run may have touched is looked at again, though its rows are the same", () => {
  const { writes } = plan({ staged: [file(day("01"), "a")], found: { toRecheck: [day("01")] } });
  expect(writes).toMatchObject([{ path: day("01"), recheck: 1 }]);
});

test("a day that has lost all its rows is deleted in Hive's layout, and with snapshots stays until the commit", () => {
  expect(plan({ rebuilt: [day("02")] })).toMatchObject({ toDelete: [day("02")], retired: 0 });
  expect(plan({ rebuilt: [day("02")], format: SNAPSHOTS })).toMatchObject({ toDelete: [], retired: 1 });
});

test("a table that loses all its rows gets an empty file, so that it still opens", () => {
  const { writes } = plan({ rebuilt: [day("01"), day("02")] });
  expect(writes).toMatchObject([{ path: "events/year=1970/month=1/empty.parquet", rows: 0 }]);
});

test("only an overwrite deletes markers, and another writer's files beside a table with snapshots", () => {
  const withMarker = { present: listed(day("01"), day("02"), "events/_SUCCESS") };
  expect(plan({ found: withMarker }).toDelete).toEqual([]);
  expect(plan({ found: withMarker, isOverwrite: true }).toDelete).toEqual(["events/_SUCCESS"]);

  const withStray = { found: { others: listed("events/theirs.parquet") }, format: SNAPSHOTS };
  expect(plan(withStray).toDelete).toEqual([]);
  expect(plan({ ...withStray, isOverwrite: true }).toDelete).toEqual(["events/theirs.parquet"]);
});

test("a conversion writes every file anew, and replaces or deletes none before its commit", () => {
  const staged = [file(day("01"), "a"), file(day("02"), "b")];
  expect(plan({ staged, format: SNAPSHOTS, conversion: { isFromHive: true } })).toMatchObject({
    unchanged: [],
    writes: staged.map(({ path }) => ({ key: `_new ${path}`, version: null })),
    toDelete: [],
    retired: 2,
  });
});

test("only the files that stand in a new file's way are deleted before it is written", () => {
  const toDelete = ["songs/year=1", "users/part.parquet/old", "artists/old.parquet"];
  expect(obstacles(toDelete, ["songs/year=1/part.parquet", "users/part.parquet"])).toEqual(toDelete.slice(0, 2));
});

test("a commit deletes only its own unneeded files under _lake/, and the saved damaged ones only after an erasure", () => {
  const keys = ["kept/needed", "kept/old", "runs/1/task", "manifest.json", "keptbyhand", "damaged/1"].map(
    (key) => `_lake/${key}`,
  );
  const needed = new Set(["_lake/kept/needed"]);
  expect(unneededKeys(keys, needed, { purgesCopies: false })).toEqual(["_lake/kept/old", "_lake/runs/1/task"]);
  expect(unneededKeys(keys, needed, { purgesCopies: true })).toEqual([
    "_lake/kept/old",
    "_lake/runs/1/task",
    "_lake/damaged/1",
  ]);
});

test("a day that is split into hours loses no key", () => {
  const hours = ["01T00", "01T01"].map((name) => ({ path: day(name), rows: 5 }));
  const versions = { before: [{ path: day("01"), rows: 8 }], after: new Map(hours.map((hour) => [hour.path, hour])) };
  expect(sharedByFile("events", versions, new Map(hours.map(({ path }) => [path, 4])))).toBe(8);
});

test("--max-removed allows exactly its limit, for each table by itself", () => {
  const changes = perTable((table) => ({ before: 200, removed: table === "users" ? 10 : 1 }));
  for (const limit of ["10", "5%"]) expect(() => assertWithinMaxRemoved(limit, changes)).not.toThrow();
  for (const limit of ["9", "4%"])
    expect(() => assertWithinMaxRemoved(limit, changes)).toThrow("remove 10 of the 200 rows of users, which");
});
