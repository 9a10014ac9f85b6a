import { parquetReadObjects } from "hyparquet";
import type { SchemaElement } from "hyparquet";
import { parquetWriteBuffer } from "hyparquet-writer";
import type { Action } from "./actions.ts";

// Delta's checkpoints: https://github.com/delta-io/delta/blob/master/PROTOCOL.md#checkpoints
// The functions below spell out their Parquet schema, which the library takes as a flat list in depth-first order.

type Repetition = SchemaElement["repetition_type"];

const text = (name: string, repetition_type: Repetition = "OPTIONAL"): SchemaElement[] => [
  { name, repetition_type, type: "BYTE_ARRAY", converted_type: "UTF8" },
];
const plain = (name: string, type: "INT32" | "INT64" | "BOOLEAN"): SchemaElement[] => [
  { name, repetition_type: "OPTIONAL", type },
];
const group = (name: string, children: SchemaElement[][], more: Partial<SchemaElement> = {}): SchemaElement[] => [
  { name, repetition_type: "OPTIONAL", num_children: children.length, ...more },
  ...children.flat(),
];
const map = (name: string) =>
  group(name, [group("key_value", [text("key", "REQUIRED"), text("value")], { repetition_type: "REPEATED" })], {
    converted_type: "MAP",
  });
const list = (name: string) =>
  group(name, [group("list", [text("element")], { repetition_type: "REPEATED" })], { converted_type: "LIST" });

const COLUMNS = {
  protocol: [plain("minReaderVersion", "INT32"), plain("minWriterVersion", "INT32")],
  metaData: [
    text("id"),
    text("name"),
    text("description"),
    group("format", [text("provider"), map("options")]),
    text("schemaString"),
    list("partitionColumns"),
    map("configuration"),
    plain("createdTime", "INT64"),
  ],
  add: [
    text("path"),
    map("partitionValues"),
    plain("size", "INT64"),
    plain("modificationTime", "INT64"),
    plain("dataChange", "BOOLEAN"),
    text("stats"),
  ],
  remove: [text("path"), plain("deletionTimestamp", "INT64"), plain("dataChange", "BOOLEAN")],
  txn: [text("appId"), plain("version", "INT64")],
};
const SCHEMA = group(
  "schema",
  Object.entries(COLUMNS).map(([name, fields]) => group(name, fields)),
  { repetition_type: undefined },
);
const LONGS = new Set(["createdTime", "size", "modificationTime", "deletionTimestamp"]);

/** An action's fields, with the 64-bit ones as bigints for Parquet, or as numbers for us. */
function withLongsAs(convert: typeof BigInt | typeof Number, fields: object | undefined) {
  if (!fields) return undefined;
  const entries = Object.entries(fields).map(([name, value]) => [name, LONGS.has(name) ? convert(value) : value]);
  return Object.fromEntries(entries);
}

/** A table's whole state as Parquet, one action a row. */
export function encodeCheckpoint(actions: Action[]): Buffer {
  const columnData = Object.keys(COLUMNS).map((name) => ({
    name,
    data: actions.map((action) => withLongsAs(BigInt, action[name as keyof Action]) ?? null),
  }));
  return Buffer.from(parquetWriteBuffer({ columnData, schema: SCHEMA, statistics: false }));
}

/** Undefined if the file is missing or does not read. */
export async function decodeCheckpoint(bytes: Buffer | undefined): Promise<Action[] | undefined> {
  try {
    const rows = await parquetReadObjects({
      file: new Uint8Array(bytes!).buffer,
      columns: ["metaData", "add", "remove"],
    });
    return rows.map((row) =>
      Object.fromEntries(Object.entries(row).map(([name, fields]) => [name, withLongsAs(Number, fields)])),
    );
  } catch {
    return undefined;
  }
}
