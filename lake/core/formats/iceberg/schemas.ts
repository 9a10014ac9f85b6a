import { isDeepStrictEqual } from "node:util";
import { typeIn } from "../../columns/frame.ts";
import type { TypeNames } from "../../columns/frame.ts";
import type { TableSchema } from "../table.ts";

// The schemas of an Iceberg table and of its Avro files, in format version 2. Readers go by the field ids, which are
// those of https://iceberg.apache.org/spec/ under "Manifests" and "Manifest Lists".

const TYPES: TypeNames<string> = {
  date: "date",
  decimal: (precision, scale) => `decimal(${precision}, ${scale})`,
  text: "string",
  int32: "int",
  int64: "long",
  double: "double",
  boolean: "boolean",
  timestamp: "timestamptz",
};

export interface IcebergSchema {
  type: "struct";
  "schema-id": number;
  fields: { id: number; name: string; required: boolean; type: string; doc?: string }[];
}

export function tableSchema({ columns, fieldIds, comments }: TableSchema, schemaId: number): IcebergSchema {
  const fields = Object.entries(columns).map(([name, type]) => ({
    id: fieldIds[name]!,
    name,
    required: false,
    type: typeIn(TYPES, type),
    ...(comments.has(name) && { doc: comments.get(name) }),
  }));
  return { type: "struct", "schema-id": schemaId, fields };
}

/** A schema's columns without their comments. A stored one may be damaged. */
export function columnsOf(schema: IcebergSchema | undefined) {
  const fields = Array.isArray(schema?.fields) ? schema.fields : [];
  return fields.map((field) => ({ ...field, doc: undefined }));
}

export const hasColumns = (stored: IcebergSchema | undefined, wanted: TableSchema) =>
  isDeepStrictEqual(columnsOf(stored), columnsOf(tableSchema(wanted, 0)));

/**
 * The table's schemas with the wanted one among them, and its id. The earlier ones stay, since each snapshot is read
 * with the schema that it was written under: https://iceberg.apache.org/spec/#schema-evolution
 */
export function withSchema(
  schemas: IcebergSchema[],
  wanted: TableSchema,
): { schemas: IcebergSchema[]; schemaId: number } {
  const known = schemas.find((each) => isDeepStrictEqual(each, tableSchema(wanted, each["schema-id"])));
  if (known) return { schemas, schemaId: known["schema-id"] };
  return { schemas: [...schemas, tableSchema(wanted, schemas.length)], schemaId: schemas.length };
}

/** A partition field must not have the name of a column, and `day` may be one. */
export const PARTITION = { name: "start_time_day", "field-id": 1000 };

export function partitionFields({ fieldIds, dayColumn }: TableSchema) {
  return dayColumn ? [{ ...PARTITION, transform: "day", "source-id": fieldIds[dayColumn] }] : [];
}

const field = (name: string, id: number, type: unknown) => ({ name, type, "field-id": id });
const optional = (name: string, id: number, type: unknown) => ({ ...field(name, id, ["null", type]), default: null });
const record = (name: string, fields: unknown[]) => ({ type: "record", name, fields });

/** A map from a column's field id to a value. Avro's maps need text keys, so Iceberg writes it as a list of pairs. */
function byColumn(name: string, id: number, keyId: number, type: string) {
  const items = record(`k${keyId}_v${keyId + 1}`, [field("key", keyId, "int"), field("value", keyId + 1, type)]);
  return optional(name, id, { type: "array", logicalType: "map", items });
}

export function entrySchema(isPartitioned: boolean) {
  const day = optional(PARTITION.name, PARTITION["field-id"], { type: "int", logicalType: "date" });
  return record("manifest_entry", [
    field("status", 0, "int"),
    optional("snapshot_id", 1, "long"),
    optional("sequence_number", 3, "long"),
    optional("file_sequence_number", 4, "long"),
    field(
      "data_file",
      2,
      record("r2", [
        field("content", 134, "int"),
        field("file_path", 100, "string"),
        field("file_format", 101, "string"),
        field("partition", 102, record("r102", isPartitioned ? [day] : [])),
        field("record_count", 103, "long"),
        field("file_size_in_bytes", 104, "long"),
        byColumn("value_counts", 109, 119, "long"),
        byColumn("null_value_counts", 110, 121, "long"),
        byColumn("lower_bounds", 125, 126, "bytes"),
        byColumn("upper_bounds", 128, 129, "bytes"),
      ]),
    ),
  ]);
}

const FIELD_SUMMARY = record("r508", [
  field("contains_null", 509, "boolean"),
  optional("contains_nan", 518, "boolean"),
  optional("lower_bound", 510, "bytes"),
  optional("upper_bound", 511, "bytes"),
]);

export const LIST_SCHEMA = record("manifest_file", [
  field("manifest_path", 500, "string"),
  field("manifest_length", 501, "long"),
  field("partition_spec_id", 502, "int"),
  field("content", 517, "int"),
  field("sequence_number", 515, "long"),
  field("min_sequence_number", 516, "long"),
  field("added_snapshot_id", 503, "long"),
  field("added_files_count", 504, "int"),
  field("existing_files_count", 505, "int"),
  field("deleted_files_count", 506, "int"),
  field("added_rows_count", 512, "long"),
  field("existing_rows_count", 513, "long"),
  field("deleted_rows_count", 514, "long"),
  optional("partitions", 507, { type: "array", items: FIELD_SUMMARY, "element-id": 508 }),
]);
