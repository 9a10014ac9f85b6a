import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { commitFile, compareFiles, firstVersion, keepsPast, updatePointer } from "../metadata.ts";
import type { SyncOptions, SyncResult } from "../metadata.ts";
import type { DataFile, TableFolder } from "../table.ts";
import { describeFile, factsOf, keyIn } from "./entries.ts";
import { neededKeys, refsAfter, unexpired, withReadablePast } from "./expiry.ts";
import { absolute, liveEntries } from "./manifests.ts";
import type { ManifestFile } from "./manifests.ts";
import { hasColumns, withSchema } from "./schemas.ts";
import { loadIntactSnapshots, relocateSnapshots, writeSnapshot } from "./snapshots.ts";
import { encodeVersion, hintKey, readHead, versionIn, versionKey } from "./versions.ts";
import type { TableState } from "./table-state.ts";
import type { Head } from "./versions.ts";

const timeOf = (item: { "timestamp-ms": number }) => item["timestamp-ms"];

export function compareSnapshot({ schema }: TableFolder, manifests: ManifestFile[], files: DataFile[]) {
  return compareFiles(
    new Map(liveEntries(manifests).map((entry) => [keyIn(entry), factsOf(entry.data_file)])),
    new Map(files.map((file) => [file.key, factsOf(describeFile(schema, file))])),
  );
}

/** The snapshots that a new one can follow. There are none if the current one is damaged, or misstates a file. */
async function usableSnapshots(folder: TableFolder, { state }: Head, files: DataFile[], keepMs: number) {
  const snapshots = await loadIntactSnapshots(folder, unexpired(state?.snapshots ?? [], timeOf, keepMs, Date.now()));
  const { misstated } = compareSnapshot(folder, snapshots.at(-1)?.manifests ?? [], files);
  return misstated.length > 0 ? [] : snapshots;
}

/**
 * The earlier versions that the next one lists.
 * A catalogue may still point to one, so they stay as long as snapshots do.
 */
function metadataLogAfter(folder: TableFolder, state: TableState, at: number, keepMs: number) {
  const replaced = {
    "timestamp-ms": state["last-updated-ms"],
    "metadata-file": absolute(folder, versionKey(folder.table, versionIn(state))),
  };
  // The new version takes part only to say when the last one was replaced.
  const newVersion = { "timestamp-ms": at, "metadata-file": "" };
  return unexpired([...state["metadata-log"], replaced, newVersion], timeOf, keepMs, Date.now()).slice(0, -1);
}

export async function syncIceberg(folder: TableFolder, files: DataFile[], options: SyncOptions): Promise<SyncResult> {
  const { table, schema } = folder;
  const { keepMs, runId } = options;

  // 1. Read the current version, and the snapshots that can stay.
  const head = await readHead(folder);
  const { state } = head;
  let kept = await usableSnapshots(folder, head, files, keepMs);
  const wasDamaged = head.version > 0 && kept.length === 0;
  const { schemas, schemaId } = withSchema(state?.schemas ?? [], schema);

  // 2. Paths are absolute, so rewrite them if the table has moved. This also adds a scheme to paths that lack one.
  const location = absolute(folder, table);
  const hasMoved = state?.location !== location;
  if (hasMoved) kept = await relocateSnapshots(folder, kept, schemaId);

  // 3. Add a snapshot, unless the current one has exactly these columns and files.
  const current = kept.at(-1);
  const isChanged =
    !current ||
    !hasColumns(schemas[current.snapshot["schema-id"]], schema) ||
    compareSnapshot(folder, current.manifests, files).problems.length > 0;
  const nextVersion = head.version > 0 ? head.version + 1 : firstVersion(options, 1);
  const lastSequence = state?.["last-sequence-number"] ?? nextVersion - 1;
  const sequence = isChanged ? lastSequence + 1 : lastSequence;
  const at = Math.max(Date.now(), (state?.["last-updated-ms"] ?? 0) + 1);
  if (isChanged) kept.push(await writeSnapshot(folder, current, files, { sequence, schemaId, at, runId }));

  // 4. Expire old snapshots.
  const hasPast = keepsPast(options.dropsPast, { wasDamaged, isChanged });
  kept = unexpired(kept, ({ snapshot }) => timeOf(snapshot), hasPast ? keepMs : 0, Date.now());
  kept = withReadablePast(kept, folder.sizes);
  const snapshots = kept.map(({ snapshot }) => snapshot);
  const refs = refsAfter(state?.refs ?? {}, snapshots, options);

  // 5. Commit a new version, if it would differ from the current one.
  let version = head.version;
  let log = state?.["metadata-log"] ?? [];
  const isSame =
    !hasMoved &&
    !head.annotations.has(versionKey(table, version)) &&
    isDeepStrictEqual(
      [snapshots, refs, schemaId, schema.comment],
      [state?.snapshots, state?.refs, state?.["current-schema-id"], state?.properties.comment],
    );
  const mustDropLog = !hasPast && log.length > 0;
  if (!isSame || mustDropLog) {
    version = nextVersion;
    log = state && hasPast && !hasMoved ? metadataLogAfter(folder, state, at, keepMs) : [];
    const next: TableState = {
      "table-uuid": state?.["table-uuid"] ?? options.tableId ?? randomUUID(),
      location,
      "last-sequence-number": sequence,
      "last-updated-ms": at,
      "current-schema-id": schemaId,
      schemas,
      properties: { comment: schema.comment },
      snapshots,
      refs,
      "metadata-log": log,
    };
    await commitFile(folder, versionKey(table, version), encodeVersion(schema, version, next), options.fence);
  }

  // 6. Point readers at it. The hint is bare digits, since a line break after them breaks several readers.
  await updatePointer(folder, hintKey(table), `${version}`);

  // A catalog may point to another writer's comments, so they stay as long as the version that they began from.
  const needed = neededKeys(table, version, log, kept);
  for (const [key, base] of head.annotations) if (needed.has(versionKey(table, base))) needed.add(key);
  const wasAnnotated = version !== head.version && [...head.annotations.values()].includes(versionIn(state ?? {}));
  return { needed, wasDamaged, wasAnnotated };
}
