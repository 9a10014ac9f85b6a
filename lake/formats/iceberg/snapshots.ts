import { randomBytes } from "node:crypto";
import { sum } from "../../lists.ts";
import { inFlight } from "../../store/in-flight.ts";
import type { DataFile, TableFolder } from "../snapshots/metadata.ts";
import { deletedEntry, describeFile, groupIntoManifests, isLive, keyIn, STATUS } from "./entries.ts";
import type { ManifestEntry } from "./entries.ts";
import { absolute, liveEntries, writeManifestFile, writeManifestList } from "./manifests.ts";
import type { ManifestFile } from "./manifests.ts";
import type { IcebergSnapshot } from "./versions.ts";

/** A snapshot, and its manifests. */
export interface LoadedSnapshot {
  snapshot: IcebergSnapshot;
  manifests: ManifestFile[];
}

/** 52 bits, which JSON's numbers hold exactly. */
const newId = () => Number(randomBytes(8).readBigUInt64LE() >> 12n);

/** Writes the manifests of a snapshot of `files`. Those of `parent` that have just the right files serve again. */
export async function nextSnapshot(
  folder: TableFolder,
  parent: LoadedSnapshot | undefined,
  files: DataFile[],
  made: { sequence: number; at: number; runId: string },
): Promise<LoadedSnapshot> {
  const [snapshotId, { sequence }] = [newId(), made];
  const before = new Map(liveEntries(parent?.manifests ?? []).map((entry) => [keyIn(entry), entry]));
  const live = files.map((file): ManifestEntry => {
    const known = before.get(file.key);
    if (known) return (before.delete(file.key), { ...known, status: STATUS.existing });
    return {
      status: STATUS.added,
      snapshot_id: snapshotId,
      sequence_number: sequence,
      file_sequence_number: sequence,
      data_file: describeFile(folder.table, file),
    };
  });
  const [added, deleted] = [
    live.filter(({ status }) => status === STATUS.added),
    [...before.values()].map((entry) => deletedEntry(entry, snapshotId)),
  ];
  const idOf = (entries: ManifestEntry[]) => entries.map(keyIn).sort().join();
  const reusable = new Map(parent?.manifests.map((manifest) => [idOf(manifest.entries.filter(isLive)), manifest]));
  const manifests = await inFlight(
    folder.lake,
    groupIntoManifests([...live, ...deleted]),
    async (entries) =>
      (entries.every(isLive) ? reusable.get(idOf(entries)) : undefined) ??
      writeManifestFile(folder, { snapshotId, sequence, entries }),
  );
  const rows = (entries: ManifestEntry[]) => sum(entries, (entry) => entry.data_file.record_count);
  const counts = {
    "added-data-files": added.length,
    "added-records": rows(added),
    ...(deleted.length && { "deleted-data-files": deleted.length, "deleted-records": rows(deleted) }),
    "total-data-files": live.length,
    "total-records": rows(live),
    "total-files-size": sum(files, (file) => file.bytes),
    // Some readers look these up without a default.
    "total-delete-files": 0,
    "total-position-deletes": 0,
    "total-equality-deletes": 0,
  };
  const snapshot: IcebergSnapshot = {
    "snapshot-id": snapshotId,
    "parent-snapshot-id": parent?.snapshot["snapshot-id"],
    "sequence-number": sequence,
    "timestamp-ms": made.at,
    "manifest-list": absolute(folder, await writeManifestList(folder, manifests)),
    "schema-id": 0,
    summary: {
      operation: deleted.length === 0 ? "append" : added.length ? "overwrite" : "delete",
      "sparkify.run": made.runId,
      ...Object.fromEntries(Object.entries(counts).map(([name, value]) => [name, `${value}`])),
    },
  };
  return { snapshot, manifests };
}

/** The same snapshots, with the paths of where the lake stands now. */
export async function relocated(folder: TableFolder, all: LoadedSnapshot[]): Promise<LoadedSnapshot[]> {
  const old = new Map(all.flatMap(({ manifests }) => manifests.map((manifest) => [manifest.key, manifest])));
  const moved = new Map(
    await inFlight(
      folder.lake,
      old,
      async ([key, manifest]) => [key, await writeManifestFile(folder, manifest)] as const,
    ),
  );
  return inFlight(folder.lake, all, async ({ snapshot, manifests: before }) => {
    const manifests = before.map(({ key }) => moved.get(key)!);
    return {
      manifests,
      snapshot: { ...snapshot, "manifest-list": absolute(folder, await writeManifestList(folder, manifests)) },
    };
  });
}

/** Of things in order of time, the last, the one before it unless `keepMs` is 0, and those replaced less long ago. */
export function unexpired<T>(all: T[], timeOf: (each: T) => number, keepMs: number): T[] {
  const isKept = (i: number) =>
    i === all.length - 1 || (keepMs > 0 && (i === all.length - 2 || Date.now() - timeOf(all[i + 1]!) < keepMs));
  return all.slice(all.findIndex((_, i) => isKept(i)));
}
