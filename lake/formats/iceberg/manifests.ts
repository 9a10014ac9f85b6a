import { fingerprint } from "../../checksum.ts";
import { sum } from "../../lists.ts";
import { isDaily } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";
import { inFlight } from "../../store/in-flight.ts";
import { child, realLocation } from "../../store/location.ts";
import type { TableFolder } from "../snapshots/metadata.ts";
import { avroFiles } from "./avro.ts";
import { dayIn, isLive, keyIn, littleEndian, STATUS } from "./entries.ts";
import type { ManifestEntry } from "./entries.ts";
import { entrySchema, LIST_SCHEMA, partitionFields, tableSchema } from "./schemas.ts";

/** One of Iceberg's manifests, and the snapshot that added it. */
export interface ManifestFile {
  key: string;
  bytes: number;
  snapshotId: number;
  sequence: number;
  entries: ManifestEntry[];
}

interface ListRow {
  manifest_path: string;
  manifest_length: number;
  added_snapshot_id: number;
  sequence_number: number;
}

const LISTS = avroFiles<ListRow>(LIST_SCHEMA);
const [PARTITIONED, WHOLE] = [
  avroFiles<ManifestEntry>(entrySchema(true)),
  avroFiles<ManifestEntry>(entrySchema(false)),
];
const filesOf = (table: TableName) => (isDaily(table) ? PARTITIONED : WHOLE);

/** A name holds a fingerprint of the bytes, since Avro has no checksum. */
export const AVRO_KEY = /^\w+\/metadata\/(?:snap|manifest)-([0-9a-f]{24})\.avro$/;

/**
 * Iceberg's paths are absolute, with a scheme. They are not escaped, since readers differ over a `%20`. So a local path
 * that would be misread as a URL goes without its scheme, which only Trino misses.
 */
export function absolute({ lake }: TableFolder, key: string): string {
  const path = child(realLocation(lake.root), key);
  return path.startsWith("/") && !/[#?%]/.test(path) ? `file://${path}` : path;
}

export const withoutScheme = (path: string) => path.replace(/^file:\/\//, "");

/** Wherever the lake stood when the path was written. */
export const keyOfPath = (path: string) => path.split("/").slice(-3).join("/");

const withPath = (entry: ManifestEntry, file_path: string) => ({
  ...entry,
  data_file: { ...entry.data_file, file_path },
});

async function save({ lake, table }: TableFolder, kind: "snap" | "manifest", bytes: Buffer): Promise<string> {
  const key = `${table}/metadata/${kind}-${fingerprint(bytes)}.avro`;
  await lake.write(key, bytes).then(() => lake.sync([key]));
  return key;
}

export async function writeManifestFile(
  folder: TableFolder,
  manifest: Omit<ManifestFile, "key" | "bytes">,
): Promise<ManifestFile> {
  const { table } = folder;
  const bytes = filesOf(table).encode(
    manifest.entries.map((entry) => withPath(entry, absolute(folder, keyIn(entry)))),
    {
      schema: JSON.stringify(tableSchema(table)),
      "schema-id": "0",
      "partition-spec": JSON.stringify(partitionFields(table)),
      "partition-spec-id": "0",
      "format-version": "2",
      content: "data",
    },
  );
  return { ...manifest, key: await save(folder, "manifest", bytes), bytes: bytes.length };
}

function listRow(folder: TableFolder, { key, bytes, snapshotId, sequence, entries }: ManifestFile) {
  const counts = Object.entries(STATUS).flatMap(([name, status]): [string, number][] => {
    const own = entries.filter((entry) => entry.status === status);
    return [
      [`${name}_files_count`, own.length],
      [`${name}_rows_count`, sum(own, (entry) => entry.data_file.record_count)],
    ];
  });
  const days = entries.flatMap((entry) => dayIn(entry) ?? []);
  const bound = (pick: typeof Math.min) => littleEndian(pick(...days), "int32");
  return {
    manifest_path: absolute(folder, key),
    manifest_length: bytes,
    partition_spec_id: 0,
    content: 0,
    sequence_number: sequence,
    min_sequence_number: Math.min(sequence, ...entries.filter(isLive).map((entry) => entry.sequence_number)),
    added_snapshot_id: snapshotId,
    ...Object.fromEntries(counts),
    partitions: days.length
      ? [{ contains_null: false, contains_nan: false, lower_bound: bound(Math.min), upper_bound: bound(Math.max) }]
      : [],
  };
}

/** Returns the list's key. */
export function writeManifestList(folder: TableFolder, manifests: ManifestFile[]): Promise<string> {
  return save(
    folder,
    "snap",
    LISTS.encode(
      manifests.map((manifest) => listRow(folder, manifest)),
      { "format-version": "2" },
    ),
  );
}

/** Returns a function that gives a list's manifests, or undefined if any of it is missing or damaged. Each is read once. */
export function manifestReader({ lake, table }: TableFolder): (list: string) => Promise<ManifestFile[] | undefined> {
  const known = new Map<string, Promise<ManifestFile | undefined>>();
  async function soundBytes(key: string): Promise<Buffer | undefined> {
    const expected = AVRO_KEY.exec(key)?.[1];
    const stored = expected ? await lake.read(key) : undefined;
    return stored && fingerprint(stored.bytes) === expected ? stored.bytes : undefined;
  }
  async function load(key: string, row: ListRow): Promise<ManifestFile | undefined> {
    const bytes = await soundBytes(key);
    const entries =
      bytes &&
      filesOf(table)
        .decode(bytes)
        .map((entry) => withPath(entry, keyOfPath(keyIn(entry))));
    return (
      entries && {
        key,
        bytes: row.manifest_length,
        snapshotId: row.added_snapshot_id,
        sequence: row.sequence_number,
        entries,
      }
    );
  }
  return async (list) => {
    const bytes = await soundBytes(keyOfPath(list));
    if (!bytes) return undefined;
    const manifests = await inFlight(lake, LISTS.decode(bytes), (row) => {
      const key = keyOfPath(row.manifest_path);
      return known.get(key) ?? known.set(key, load(key, row)).get(key)!;
    });
    return manifests.every((each) => each !== undefined) ? manifests : undefined;
  };
}

export const liveEntries = (manifests: ManifestFile[]) => manifests.flatMap(({ entries }) => entries.filter(isLive));
