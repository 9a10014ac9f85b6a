import { baseType } from "../../columns/frame.ts";
import type { BaseType } from "../../columns/frame.ts";
import { groupBy } from "../../lists.ts";
import { dayOfPeriod } from "../../model/periods.ts";
import { isDaily } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";
import { periodOfPath } from "../paths.ts";
import { fieldId, wholeShape } from "../snapshots/data-files.ts";
import { pathOfKey } from "../snapshots/keys.ts";
import type { DataFile } from "../snapshots/metadata.ts";
import { statsOf } from "../snapshots/statistics.ts";
import type { ColumnStats } from "../snapshots/statistics.ts";

type ByColumn<T> = { key: number; value: T }[] | null;

export const STATUS = { existing: 0, added: 1, deleted: 2 };

/** A manifest's row. In memory its `file_path` is a key, and only in the file an absolute path. */
export interface ManifestEntry {
  status: number;
  snapshot_id: number;
  /** Spark and DuckDB fail where an existing entry leaves these to be inherited. */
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

export function littleEndian(value: string | number, type: BaseType): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(BigInt(value));
  return type === "int32" ? bytes.subarray(0, 4) : bytes;
}

export function describeFile(table: TableName, file: DataFile): ManifestEntry["data_file"] {
  const [columns, shape] = [Object.entries(statsOf(file)), wholeShape(table)];
  const each = <T>(valueOf: (stats: ColumnStats, type: BaseType) => T | undefined) =>
    columns.flatMap(([name, stats]) => {
      const value = valueOf(stats, baseType(shape[name]!));
      return value === undefined ? [] : { key: fieldId(table, name), value };
    });
  return {
    content: 0,
    file_path: file.key,
    file_format: "PARQUET",
    partition: isDaily(table) ? { start_time_day: dayOfPeriod(periodOfPath(pathOfKey(file.key)!)!) } : {},
    record_count: file.rows,
    file_size_in_bytes: file.bytes,
    value_counts: each(() => file.rows),
    null_value_counts: each(({ nulls }) => nulls),
    lower_bounds: each(({ min }, type) => (min === undefined ? undefined : littleEndian(min, type))),
    upper_bounds: each(({ max }, type) => (max === undefined ? undefined : littleEndian(max, type))),
  };
}

export function deletedEntry(entry: ManifestEntry, snapshot_id: number): ManifestEntry {
  const withoutStats = { value_counts: null, null_value_counts: null, lower_bounds: null, upper_bounds: null };
  return { ...entry, status: STATUS.deleted, snapshot_id, data_file: { ...entry.data_file, ...withoutStats } };
}

/** The older days are, the more of them share a manifest. So an append rewrites a small one, and their list stays short. */
const BLOCK_DAYS = [512, 64, 8];

export function groupIntoManifests(entries: ManifestEntry[]): ManifestEntry[][] {
  const newest = entries.reduce((latest, entry) => Math.max(latest, dayIn(entry) ?? 0), 0);
  const blockOf = (day = newest) => {
    const length = BLOCK_DAYS.find((days) => Math.floor(day / days) < Math.floor(newest / days));
    return length ? `${length} ${Math.floor(day / length)}` : "newest";
  };
  return [...groupBy(entries, (entry) => blockOf(dayIn(entry))).values()];
}
