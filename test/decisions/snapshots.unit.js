import { expect, test } from "vitest";
import { neededDeltaKeys, unexpiredTombstones } from "../../lake/core/formats/delta/expiry.ts";
import { neededKeys, refsAfter, unexpired, withReadablePast } from "../../lake/core/formats/iceberg/expiry.ts";
import { keepsPast } from "../../lake/core/formats/metadata.ts";

/** An Iceberg snapshot with one manifest, whose data files have 10 bytes each. */
function snapshotOf(id, ...names) {
  const entries = names.map((name) => ({
    status: 1,
    data_file: { file_path: `t/data/${name}`, file_size_in_bytes: 10 },
  }));
  return {
    snapshot: { "snapshot-id": id, "manifest-list": `s3://lake/t/metadata/snap-${id}` },
    manifests: [{ key: `t/metadata/manifest-${id}`, entries }],
  };
}
const folderWith = (...keys) => ({ table: "t", sizes: new Map(keys.map((key) => [`t/${key}`, 10])) });

test.each([
  ["none", false, true, true],
  ["changed", false, false, true],
  ["changed", false, true, false],
  ["all", false, false, false],
  ["none", true, true, false],
])("dropping %s of the past, with damage %s and a change %s, keeps it: %s", (drops, wasDamaged, isChanged, keeps) => {
  expect(keepsPast(drops, { wasDamaged, isChanged })).toBe(keeps);
});

test.each([
  [0, [30]],
  [1, [20, 30]],
  [80, [20, 30]],
  [81, [10, 20, 30]],
])("a snapshot's age counts from when it was replaced, so keeping %i ms leaves %j", (keepMs, kept) => {
  expect(unexpired([10, 20, 30], (time) => time, keepMs, 100)).toEqual(kept);
});

test("a past snapshot that has lost a file goes with all before it, and the current one never goes", () => {
  const all = [snapshotOf(1, "a"), snapshotOf(2, "lost"), snapshotOf(3, "a"), snapshotOf(4, "lost too")];
  expect(withReadablePast(all, folderWith("data/a").sizes)).toEqual(all.slice(2));
});

test("a run's tag stays only while that run can be restored and its snapshot is kept", () => {
  const tag = (id) => ({ "snapshot-id": id, type: "tag" });
  const before = { "run-expired": tag(1), "run-forgotten": tag(2), "run-kept": tag(2) };
  const kept = [{ "snapshot-id": 2 }, { "snapshot-id": 3 }];
  expect(refsAfter(before, kept, { runId: "new", restorable: new Set(["expired", "kept", "new"]) })).toEqual({
    "run-kept": tag(2),
    "run-new": tag(3),
    main: { "snapshot-id": 3, type: "branch" },
  });
});

test("an Iceberg table needs the files of every kept snapshot, and not those that one only lists as deleted", () => {
  const current = snapshotOf(2, "b", "deleted");
  current.manifests[0].entries[1].status = 2;
  const log = [{ "metadata-file": "s3://lake/t/metadata/v6.metadata.json" }];
  expect([...neededKeys("t", 7, log, [snapshotOf(1, "a"), current])].sort()).toEqual([
    "t/data/a",
    "t/data/b",
    "t/metadata/manifest-1",
    "t/metadata/manifest-2",
    "t/metadata/snap-1",
    "t/metadata/snap-2",
    "t/metadata/v6.metadata.json",
    "t/metadata/v7.metadata.json",
    "t/metadata/version-hint.text",
  ]);
});

test("a Delta table keeps the files that it removed lately or in its last commit, unless it keeps no past", () => {
  const folder = folderWith("old", "last", "recent");
  const removed = new Map(Object.entries({ old: 10, last: 20, recent: 95, gone: 95 }));
  const keptFor = (keepMs) => [...unexpiredTombstones(folder, removed, { lastCommitAt: 20, keepMs, now: 100 }).keys()];
  expect([keptFor(10), keptFor(0)]).toEqual([["last", "recent"], []]);
});

test("a Delta log is needed from its first kept version on, and an engine's statistics only with the past", () => {
  const commit = (version) => `_delta_log/${String(version).padStart(20, "0")}.json`;
  const statistics = "_delta_log/_trino_meta/extended_stats.json";
  const folder = folderWith(commit(4), commit(5), statistics, "data/live", "data/expired");
  const state = { live: new Map([["data/live", {}]]), removed: new Map() };
  const needed = (hasPast) => [
    ...neededDeltaKeys(folder, state, { firstVersionKept: 5, hasCheckpoint: true, hasPast }),
  ];
  expect(needed(false)).toEqual(["t/data/live", "t/_delta_log/_last_checkpoint", `t/${commit(5)}`]);
  expect(needed(true)).toEqual([...needed(false), `t/${statistics}`]);
});
