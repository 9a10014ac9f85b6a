import { randomUUID } from "node:crypto";
import { baseType } from "../../columns/frame.ts";
import type { BaseType } from "../../columns/frame.ts";
import { allColumns } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";
import type { DataFile } from "../snapshots/metadata.ts";
import { statsOf } from "../snapshots/statistics.ts";
import type { ColumnStats } from "../snapshots/statistics.ts";

// The parts of Delta's protocol that we write. Paths are relative to the table, and ours need no escaping.

export interface Add {
  path: string;
  partitionValues: Record<string, string>;
  size: number;
  modificationTime: number;
  dataChange: boolean;
  stats: string;
}

export interface Remove {
  path: string;
  deletionTimestamp: number;
  dataChange: boolean;
}

export interface Action {
  commitInfo?: { timestamp?: number; operation?: string; engineInfo?: string; userMetadata?: string };
  protocol?: typeof PROTOCOL;
  metaData?: ReturnType<typeof describeTable>;
  add?: Add;
  remove?: Remove;
}

/** The oldest, which every engine reads. */
export const PROTOCOL = { minReaderVersion: 1, minWriterVersion: 2 };
export const ENGINE = "sparkify";

const TYPES: Record<BaseType, string> = {
  text: "string",
  int32: "integer",
  int64: "long",
  double: "double",
  timestamp: "timestamp",
};

export function schemaString(table: TableName): string {
  const fields = allColumns(table).map(([name, type]) => ({
    name,
    type: TYPES[baseType(type)],
    nullable: true,
    metadata: {},
  }));
  return JSON.stringify({ type: "struct", fields });
}

export function describeTable(table: TableName, createdTime: number, id: string = randomUUID()) {
  const format = { provider: "parquet", options: {} };
  return {
    id,
    format,
    schemaString: schemaString(table),
    partitionColumns: [],
    configuration: {},
    createdTime,
  };
}

/** Put together as text, since an id has more digits than JavaScript's numbers. */
function statsText(file: DataFile): string {
  const object = (valueOf: (stats: ColumnStats, name: string) => string | number | undefined) =>
    `{${Object.entries(statsOf(file))
      .flatMap(([name, stats]) => (valueOf(stats, name) === undefined ? [] : `"${name}":${valueOf(stats, name)}`))
      .join()}}`;
  const bound = (value: string | undefined, name: string) =>
    value && name === "start_time" ? JSON.stringify(new Date(Number(BigInt(value) / 1000n))) : value;
  const [least, most] = [object(({ min }, name) => bound(min, name)), object(({ max }, name) => bound(max, name))];
  return `{"numRecords":${file.rows},"minValues":${least},"maxValues":${most},"nullCount":${object(({ nulls }) => nulls)}}`;
}

export const withinTable = (key: string) => key.slice(key.indexOf("/") + 1);

export function addOf(file: DataFile, at: number): Add {
  return {
    path: withinTable(file.key),
    partitionValues: {},
    size: file.bytes,
    modificationTime: at,
    dataChange: true,
    stats: statsText(file),
  };
}

export const encodeCommit = (actions: Action[]) =>
  Buffer.from(actions.map((action) => `${JSON.stringify(action)}\n`).join(""));

/** Undefined if the file is missing, empty or not JSON. */
export function decodeCommit(bytes: Buffer | undefined): Action[] | undefined {
  try {
    return String(bytes)
      .trim()
      .split("\n")
      .map((line) => (JSON.parse(line) ?? {}) as Action);
  } catch {
    return undefined;
  }
}
