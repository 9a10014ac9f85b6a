import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { baseType, typeIn } from "../../columns/frame.ts";
import type { TypeNames } from "../../columns/frame.ts";
import { statsOf } from "../statistics.ts";
import { beginsWithFixedColumns } from "../table.ts";
import type { DataFile, TableSchema } from "../table.ts";

// The actions of a Delta commit: https://github.com/delta-io/delta/blob/master/PROTOCOL.md#actions
// Paths are relative to the table, and ours need no escaping.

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

/** The oldest protocol, which every engine reads. */
export const PROTOCOL = { minReaderVersion: 1, minWriterVersion: 2 };
export const ENGINE = "sparkify";

const TYPES: TypeNames<string> = {
  date: "date",
  decimal: (precision, scale) => `decimal(${precision},${scale})`,
  text: "string",
  int32: "integer",
  int64: "long",
  double: "double",
  boolean: "boolean",
  timestamp: "timestamp",
};

export function schemaString({ columns, comments }: TableSchema): string {
  const fields = Object.entries(columns).map(([name, type]) => ({
    name,
    type: typeIn(TYPES, type),
    nullable: true,
    metadata: { comment: comments.get(name) },
  }));
  return JSON.stringify({ type: "struct", fields });
}

/** The columns of a `schemaString` without their comments. A damaged one has none. */
function columnsIn(text: string): unknown[] {
  try {
    const { fields } = JSON.parse(text) as { fields: { metadata: object }[] };
    return fields.map((field) => ({ ...field, metadata: { ...field.metadata, comment: undefined } }));
  } catch {
    return [];
  }
}

export const hasSameColumns = (a: string, b: string) => isDeepStrictEqual(columnsIn(a), columnsIn(b));

/** Whether a stored `schemaString` can be this table's, now or at an earlier time. */
export function isSchemaOf(schema: TableSchema, stored: string): boolean {
  const columns = columnsIn(stored);
  return columns.length > 0 && beginsWithFixedColumns(columns, columnsIn(schemaString(schema)), schema);
}

export function describeTable(schema: TableSchema, createdTime: number, id: string = randomUUID()) {
  const format = { provider: "parquet", options: {} };
  return {
    id,
    description: schema.comment,
    format,
    schemaString: schemaString(schema),
    partitionColumns: [],
    configuration: {},
    createdTime,
  };
}

/**
 * A file's statistics as JSON. The text is put together here, since a 64-bit bound does not fit a JavaScript number.
 */
function statsText({ columns }: TableSchema, file: DataFile): string {
  function boundText(name: string, bound: string): string {
    if (columns[name] === "date?")
      return JSON.stringify(new Date(Number(bound) * 86_400_000).toISOString().slice(0, 10));
    if (baseType(columns[name]!) !== "timestamp") return bound;
    const millis = Number(BigInt(bound) / 1000n);
    return JSON.stringify(new Date(millis));
  }

  const minValues: string[] = [];
  const maxValues: string[] = [];
  const nullCount: string[] = [];
  for (const [name, { min, max, nulls }] of Object.entries(statsOf(file))) {
    if (min !== undefined) minValues.push(`"${name}":${boundText(name, min)}`);
    if (max !== undefined) maxValues.push(`"${name}":${boundText(name, max)}`);
    nullCount.push(`"${name}":${nulls}`);
  }
  return `{"numRecords":${file.rows},"minValues":{${minValues.join()}},"maxValues":{${maxValues.join()}},"nullCount":{${nullCount.join()}}}`;
}

export const withinTable = (key: string) => key.slice(key.indexOf("/") + 1);

export function addOf(schema: TableSchema, file: DataFile, at: number): Add {
  return {
    path: withinTable(file.key),
    partitionValues: {},
    size: file.bytes,
    modificationTime: at,
    dataChange: true,
    stats: statsText(schema, file),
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
