import { randomBytes } from "node:crypto";
import { sum } from "../../../lists.ts";
import { inFlight } from "../../store/in-flight.ts";
import type { DataFile, TableFolder, TableSchema } from "../table.ts";
import { deletedEntry, describeFile, groupIntoManifests, isLive, keyIn, STATUS } from "./entries.ts";
import type { ManifestEntry } from "./entries.ts";
import { absolute, liveEntries, ManifestReader, writeManifestFile, writeManifestList } from "./manifests.ts";
import type { ManifestFile } from "./manifests.ts";
import type { IcebergSnapshot } from "./table-state.ts";

// Iceberg's snapshots: https://iceberg.apache.org/spec/#snapshots

/** A snapshot with its manifests. */
export interface LoadedSnapshot {
  snapshot: IcebergSnapshot;
  manifests: ManifestFile[];
}

/** A snapshot id of 52 bits, which a JSON number holds exactly. */
const newSnapshotId = () => Number(randomBytes(8).readBigUInt64LE() >> 12n);

interface SnapshotNumbers {
  snapshotId: number;
  sequence: number;
  schemaId: number;
}

/**
 * The entries of a snapshot of `files`: each of those as added or existing, and the parent's other files as deleted.
 */
function entriesAfter(schema: TableSchema, parent: ManifestFile[], files: DataFile[], numbers: SnapshotNumbers) {
  const { snapshotId, sequence } = numbers;
  const before = new Map(liveEntries(parent).map((entry) => [keyIn(entry), entry]));
  const live = files.map((file): ManifestEntry => {
    const existing = before.get(file.key);
    if (existing) return { ...existing, status: STATUS.existing };
    return {
      status: STATUS.added,
      snapshot_id: snapshotId,
      sequence_number: sequence,
      file_sequence_number: sequence,
      data_file: describeFile(schema, file),
    };
  });

  const staying = new Set(files.map((file) => file.key));
  const leaving = [...before.values()].filter((entry) => !staying.has(keyIn(entry)));
  return [...live, ...leaving.map((entry) => deletedEntry(entry, snapshotId))];
}

/** Writes the manifests for these entries. A manifest of the parent that has exactly the right files is used again. */
function writeManifests(folder: TableFolder, parent: ManifestFile[], all: ManifestEntry[], numbers: SnapshotNumbers) {
  const fileSetOf = (entries: ManifestEntry[]) => entries.map(keyIn).sort().join();
  const reusable = new Map(parent.map((manifest) => [fileSetOf(manifest.entries.filter(isLive)), manifest]));
  return inFlight(folder.lake, groupIntoManifests(all), async (entries) => {
    const reused = entries.every(isLive) ? reusable.get(fileSetOf(entries)) : undefined;
    return reused ?? writeManifestFile(folder, { ...numbers, entries }, numbers.schemaId);
  });
}

function summaryOf(entries: ManifestEntry[], runId: string): IcebergSnapshot["summary"] {
  const added = entries.filter(({ status }) => status === STATUS.added);
  const deleted = entries.filter(({ status }) => status === STATUS.deleted);
  const live = entries.filter(isLive);
  const recordsIn = (listed: ManifestEntry[]) => sum(listed, (entry) => entry.data_file.record_count);
  const counts = {
    "added-data-files": added.length,
    "added-records": recordsIn(added),
    ...(deleted.length > 0 && { "deleted-data-files": deleted.length, "deleted-records": recordsIn(deleted) }),
    "total-data-files": live.length,
    "total-records": recordsIn(live),
    "total-files-size": sum(live, (entry) => entry.data_file.file_size_in_bytes),
    // Some readers look these up without a default.
    "total-delete-files": 0,
    "total-position-deletes": 0,
    "total-equality-deletes": 0,
  };

  let operation = "append";
  if (deleted.length > 0) operation = added.length > 0 ? "overwrite" : "delete";
  const countsAsText = Object.fromEntries(Object.entries(counts).map(([name, value]) => [name, `${value}`]));
  return { operation, "sparkify.run": runId, ...countsAsText };
}

/** Writes the manifests and the manifest list of a new snapshot. No reader sees it until a version names it. */
export async function writeSnapshot(
  folder: TableFolder,
  parent: LoadedSnapshot | undefined,
  files: DataFile[],
  { sequence, schemaId, at, runId }: Omit<SnapshotNumbers, "snapshotId"> & { at: number; runId: string },
): Promise<LoadedSnapshot> {
  const numbers = { snapshotId: newSnapshotId(), sequence, schemaId };
  const parentManifests = parent?.manifests ?? [];
  const entries = entriesAfter(folder.schema, parentManifests, files, numbers);
  const manifests = await writeManifests(folder, parentManifests, entries, numbers);
  const listKey = await writeManifestList(folder, manifests);
  const snapshot: IcebergSnapshot = {
    "snapshot-id": numbers.snapshotId,
    "parent-snapshot-id": parent?.snapshot["snapshot-id"],
    "sequence-number": sequence,
    "timestamp-ms": at,
    "manifest-list": absolute(folder, listKey),
    "schema-id": schemaId,
    summary: summaryOf(entries, runId),
  };
  return { snapshot, manifests };
}

/** Writes the same snapshots again, with the absolute paths of where the table is now. */
export async function relocateSnapshots(
  folder: TableFolder,
  all: LoadedSnapshot[],
  schemaId: number,
): Promise<LoadedSnapshot[]> {
  const distinct = new Map(all.flatMap(({ manifests }) => manifests).map((manifest) => [manifest.key, manifest]));
  const rewritten = new Map<string, ManifestFile>();
  await inFlight(folder.lake, distinct.values(), async (manifest) => {
    rewritten.set(manifest.key, await writeManifestFile(folder, manifest, schemaId));
  });

  return inFlight(folder.lake, all, async (loaded) => {
    const manifests = loaded.manifests.map(({ key }) => rewritten.get(key)!);
    const listKey = await writeManifestList(folder, manifests);
    return { manifests, snapshot: { ...loaded.snapshot, "manifest-list": absolute(folder, listKey) } };
  });
}

/** Loads the snapshots that come after the last one with a missing or damaged manifest. */
export async function loadIntactSnapshots(
  folder: TableFolder,
  snapshots: IcebergSnapshot[],
): Promise<LoadedSnapshot[]> {
  const reader = new ManifestReader(folder);
  const all = await inFlight(folder.lake, snapshots, async (snapshot) => ({
    snapshot,
    manifests: await reader.readList(snapshot["manifest-list"]),
  }));
  const lastDamaged = all.findLastIndex(({ manifests }) => !manifests);
  return all.slice(lastDamaged + 1) as LoadedSnapshot[];
}
