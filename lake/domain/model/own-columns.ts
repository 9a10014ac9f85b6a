import { columnNamed, makeFrame } from "../../core/columns/frame.ts";
import type { Frame, Shape, Value } from "../../core/columns/frame.ts";
import type { SourceKind } from "./source-kinds.ts";

// The columns that a lake's definition adds to the built-in ones.
//
// In a table, such a column has its plain name. In a kept file it is `name:type`. So it cannot clash with a field of the
// record, and a command can carry it through a file of any past state without knowing that state's definition.

export const OWN_TYPES = ["text", "int64", "double", "boolean", "timestamp"] as const;
export type OwnType = (typeof OWN_TYPES)[number];

export interface DeclaredColumn {
  name: string;
  type: OwnType;
}

export interface OwnColumn extends DeclaredColumn {
  /** The kind of source that has it. */
  kind: SourceKind;
  /** Its field id in Iceberg. A column that is dropped and declared again gets a new one. */
  id: number;
}

/** Anything that knows a lake's own columns, such as a run or the options in a manifest. They are in the order of their ids. */
export interface WithColumns {
  columns?: OwnColumn[];
}

/** The built-in columns have their positions as ids, and the gap leaves room for more of them. */
export const FIRST_OWN_ID = 101;

export function columnsOfKind({ columns = [] }: WithColumns, kind: OwnColumn["kind"]): OwnColumn[] {
  return columns.filter((column) => column.kind === kind);
}

/** A text that differs whenever the columns do. It is empty for none. */
export const signatureOf = (columns: { id: number; name: string; type: string }[]) =>
  columns.map(({ id, name, type }) => `${id} ${name} ${type}`).join();

export const keptName = ({ name, type }: DeclaredColumn) => `${name}:${type}`;

/** The column that a name in a kept file stands for, or undefined for a built-in one. */
export function columnKeptAs(name: string): DeclaredColumn | undefined {
  const [, plain, type] = /^(.+):(\w+)$/.exec(name) ?? [];
  return plain === undefined ? undefined : { name: plain, type: type as OwnType };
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
  return makeFrame(shapeInTables(own), frame.rows, (name, type) => columnNamed(frame, `${name}:${type}`));
}

/** The own columns of a table's row, under their names in the kept files. */
export function ownValuesForRecords(row: object, columns: DeclaredColumn[]): Record<string, Value> {
  const values = new Map<string, Value>(Object.entries(row));
  return Object.fromEntries(columns.map((column) => [keptName(column), values.get(column.name) ?? null]));
}
