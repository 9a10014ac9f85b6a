import { groupBy } from "../../../lists.ts";
import { baseType } from "../../columns/frame.ts";
import type { BaseType } from "../../columns/frame.ts";
import { statsOf } from "../statistics.ts";
import type { ColumnStats } from "../statistics.ts";
import type { DataFile, TableSchema } from "../table.ts";

// The entries of Iceberg's manifests: https://iceberg.apache.org/spec/#manifests

type ByColumn<T> = { key: number; value: T }[] | null;

export const STATUS = { existing: 0, added: 1, deleted: 2 };

/** What a manifest says of one data file. In memory `file_path` is a key, and in the Avro file an absolute path. */
export interface ManifestEntry {
  status: number;
  snapshot_id: number;
  /**
   * The specification lets an entry inherit these two numbers, but Spark and DuckDB fail on an
   * existing entry that does.
   */
  sequence_number: number;
  file_sequence_number: number;
  data_file: {
    content: 0;
    file_path: string;
    file_format: "PARQUET";
    partition: { start_time_day?: number };
    record_count: number;
    file_size_in_bytes: number;
    value_counts: ByColumn<number>;
    null_value_counts: ByColumn<number>;
    lower_bounds: ByColumn<Buffer>;
    upper_bounds: ByColumn<Buffer>;
  };
}

export const isLive = ({ status }: ManifestEntry) => status !== STATUS.deleted;
export const keyIn = ({ data_file }: ManifestEntry) => data_file.file_path;
export const dayIn = ({ data_file }: ManifestEntry) => data_file.partition.start_time_day;
export const factsOf = (file: ManifestEntry["data_file"]) => JSON.stringify(file);

/** A bound, as https://iceberg.apache.org/spec/#binary-single-value-serialization has it. */
export function littleEndian(value: string | number, type: BaseType): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(BigInt(value));
  return type === "int32" ? bytes.subarray(0, 4) : bytes;
}

export function describeFile(
  { columns, fieldIds, dayColumn }: TableSchema,
  file: DataFile,
): ManifestEntry["data_file"] {
  function byColumn<T>(valueOf: (stats: ColumnStats, type: BaseType) => T | undefined): ByColumn<T> {
    return Object.entries(statsOf(file)).flatMap(([name, stats]) => {
      const value = valueOf(stats, baseType(columns[name]!));
      return value === undefined ? [] : { key: fieldIds[name]!, value };
    });
  }
  return {
    content: 0,
    file_path: file.key,
    file_format: "PARQUET",
    partition: dayColumn ? { start_time_day: file.day } : {},
    record_count: file.rows,
    file_size_in_bytes: file.bytes,
    value_counts: byColumn(() => file.rows),
    null_value_counts: byColumn(({ nulls }) => nulls),
    lower_bounds: byColumn(({ min }, type) => (min === undefined ? undefined : littleEndian(min, type))),
    upper_bounds: byColumn(({ max }, type) => (max === undefined ? undefined : littleEndian(max, type))),
  };
}

export function deletedEntry(entry: ManifestEntry, snapshot_id: number): ManifestEntry {
  const withoutStats = { value_counts: null, null_value_counts: null, lower_bounds: null, upper_bounds: null };
  return { ...entry, status: STATUS.deleted, snapshot_id, data_file: { ...entry.data_file, ...withoutStats } };
}

/** How many days may share a manifest. The oldest days share the largest, so an append rewrites only a small one. */
const DAYS_PER_MANIFEST = [512, 64, 8];

/** Names the manifest for a day: the largest block of days that has it and that ended before the newest day. */
function blockOf(day: number, newestDay: number): string {
  const length = DAYS_PER_MANIFEST.find((days) => Math.floor(day / days) < Math.floor(newestDay / days));
  return length ? `${length} ${Math.floor(day / length)}` : "newest";
}

export function groupIntoManifests(entries: ManifestEntry[]): ManifestEntry[][] {
  const newestDay = entries.reduce((newest, entry) => Math.max(newest, dayIn(entry) ?? 0), 0);
  return [...groupBy(entries, (entry) => blockOf(dayIn(entry) ?? newestDay, newestDay)).values()];
}
