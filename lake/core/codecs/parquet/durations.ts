import { DataType, MessageReader, TimeUnit } from "apache-arrow";
import type { Field } from "apache-arrow";
import type { SchemaElement, SchemaTree } from "hyparquet";
import type { ToCell } from "./cells.ts";

// Parquet has no type for a duration.
// Arrow's writers store a plain integer, and give its unit in a schema of their own.

export const ARROW_SCHEMA_KEY = "ARROW:schema";

export type DurationUnit = "s" | "ms" | "stored";

const PER_SECOND = {
  [TimeUnit.SECOND]: 1,
  [TimeUnit.MILLISECOND]: 1e3,
  [TimeUnit.MICROSECOND]: 1e6,
  [TimeUnit.NANOSECOND]: 1e9,
};

function typesOfLeaves({ type }: Field): DataType[] {
  const plain = (DataType.isDictionary(type) ? type.dictionary : type) as DataType;
  return plain.children?.length ? plain.children.flatMap(typesOfLeaves) : [plain];
}

const leavesOf = ({ element, children }: SchemaTree): SchemaElement[] =>
  children.length > 0 ? children.flatMap(leavesOf) : [element];

function fieldsIn(arrowSchema: string): Field[] {
  try {
    return new MessageReader(Buffer.from(arrowSchema, "base64")).readSchema()?.fields ?? [];
  } catch {
    // The schema is damaged, or has a type that the library lacks. The file can be read without it.
    return [];
  }
}

/**
 * The columns that are durations, each with how many of its units make a second.
 * Both schemas have their leaves in one order.
 */
export function durationsIn(schema: SchemaTree, arrowSchema: string | undefined): Map<SchemaElement, number> {
  const types = arrowSchema ? fieldsIn(arrowSchema).flatMap(typesOfLeaves) : [];
  const leaves = leavesOf(schema);
  if (types.length !== leaves.length) return new Map();
  return new Map(
    types.flatMap((type, index) =>
      DataType.isDuration(type) && leaves[index]!.type === "INT64" ? [[leaves[index]!, PER_SECOND[type.unit]]] : [],
    ),
  );
}

/** Undefined where the stored number is wanted. */
export function durationReader(perSecond: number, unit: DurationUnit): ToCell | undefined {
  if (unit === "stored") return undefined;
  return (value: bigint) => (Number(value) * (unit === "ms" ? 1000 : 1)) / perSecond;
}
