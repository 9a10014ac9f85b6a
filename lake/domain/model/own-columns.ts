import { columnNamed, makeFrame } from "../../core/columns/frame.ts";
import type { Frame, Shape, Value } from "../../core/columns/frame.ts";
import { DAY } from "./days.ts";
import type { BuiltInKind, SourceKind } from "./source-kinds.ts";

// The columns that a lake's definition adds to the built-in ones.
//
// In a table, such a column has its plain name. In a kept file it is `name:type`. So it cannot clash with a field of
// the record, and a command can carry it through a file of any past state without knowing that state's definition. For
// the same reason, the time of a table from files is `name:type:time`.

export const OWN_TYPES = ["text", "int64", "double", "boolean", "timestamp"] as const;
export type OwnType = (typeof OWN_TYPES)[number];

/** A table from files takes two more types. */
export type DeclaredType = OwnType | "date" | `decimal(${number},${number})`;

export interface DeclaredColumn {
  name: string;
  type: DeclaredType;
  /** These three say what a column is to a table from files. */
  isKey?: true;
  isTime?: true;
  isUser?: true;
}

/** Whether a record is bad without a value for this column. */
export const isRequired = ({ isKey, isTime }: Pick<DeclaredColumn, "isKey" | "isTime">) => Boolean(isKey ?? isTime);

export interface OwnColumn extends DeclaredColumn {
  type: OwnType;
  /** The kind of source that has it. */
  kind: BuiltInKind;
  /** Its field id in Iceberg. A column that is dropped and declared again gets a new one. */
  id: number;
}

/**
 * Anything that knows a lake's own columns, such as a run or the options in a manifest.
 * They are in the order of their ids.
 */
export interface WithColumns {
  columns?: OwnColumn[];
}

/** The built-in columns have their positions as ids, and the gap leaves room for more of them. */
export const FIRST_OWN_ID = 101;

export function columnsOfKind({ columns = [] }: WithColumns, kind: SourceKind): OwnColumn[] {
  return columns.filter((column) => column.kind === kind);
}

/** A text that differs whenever the columns do. It is empty for none. */
export const signatureOf = (columns: { id: number; name: string; type: string }[]) =>
  columns.map(({ id, name, type }) => `${id} ${name} ${type}`).join();

/** `decimal(9,6)` is spelt `decimal_9_6`, since lists of these names have commas between them. */
export function keptName({ name, type, isTime }: DeclaredColumn): string {
  return `${name}:${type.replace(/\((\d+),(\d+)\)/, "_$1_$2")}${isTime ? ":time" : ""}`;
}

/** The column that a name in a kept file stands for, or undefined for a built-in one. */
export function columnKeptAs(name: string): DeclaredColumn | undefined {
  const [, plain, spelt, time] = /^([^:]+):(\w+)(:time)?$/.exec(name) ?? [];
  if (plain === undefined) return undefined;
  const type = spelt!.replace(/_(\d+)_(\d+)/, "($1,$2)") as DeclaredType;
  return { name: plain, type, ...(time !== undefined && { isTime: true }) };
}

function shapeOf(columns: DeclaredColumn[], nameOf: (column: DeclaredColumn) => string): Shape {
  return Object.fromEntries(columns.map((column) => [nameOf(column), `${column.type}?` as const]));
}

export const shapeInTables = (columns: DeclaredColumn[]) => shapeOf(columns, ({ name }) => name);

/** The shape of some records with these own columns too. The type checker knows only the built-in ones. */
export function withKeptColumns<S extends Shape>(shape: S, columns: DeclaredColumn[]): S {
  return { ...shape, ...shapeOf(columns, keptName) };
}

export const ownColumnsIn = (names: string[]) => names.flatMap((name) => columnKeptAs(name) ?? []);

/** The own columns of a frame of records, under their names in the tables. */
export function ownColumnsForTables(frame: Frame): Frame {
  const own = ownColumnsIn(Object.keys(frame.shape));
  const keptNames = new Map(own.map((column) => [column.name, keptName(column)]));
  return makeFrame(shapeInTables(own), frame.rows, (name) => columnNamed(frame, keptNames.get(name)!));
}

/** The time of each record in milliseconds, or undefined for records that have none. */
export function timesOf(frame: Frame): Float64Array | undefined {
  const column = ownColumnsIn(Object.keys(frame.shape)).find(({ isTime }) => isTime);
  const times = frame.columns[column ? keptName(column) : "ts"] as Float64Array | undefined;
  return column?.type === "date" ? times!.map((day) => day * DAY) : times;
}

/** The own columns of a table's row, under their names in the kept files. */
export function ownValuesForRecords(row: object, columns: DeclaredColumn[]): Record<string, Value> {
  const values = new Map<string, Value>(Object.entries(row));
  return Object.fromEntries(columns.map((column) => [keptName(column), values.get(column.name) ?? null]));
}
