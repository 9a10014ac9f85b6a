// Picks a few of the rows that differ, for a person to look at.

import { baseType, columnNamed, valueAt } from "../../core/columns/frame.ts";
import type { ColumnType, Frame, Value } from "../../core/columns/frame.ts";
import { clip } from "../../wording.ts";
import { dateOf } from "../model/days.ts";
import type { SampleRow } from "../run/diff.ts";

export const SAMPLE_ROWS = 3;
const MAX_CHARACTERS = 200;

function shown(value: Value, type: ColumnType): string | null {
  if (value === null) return null;
  if (type === "date?") return dateOf(value as number);
  if (type === "micros?") return new Date(Number((value as bigint) / 1000n)).toJSON();
  if (baseType(type) === "timestamp") return new Date(value as number).toJSON();
  return baseType(type) === "boolean" ? String(value === 1) : clip(String(value), MAX_CHARACTERS);
}

export type ShownRow = NonNullable<SampleRow["before"]>;

export function shownRow(frame: Frame, row: number, columns: string[]): ShownRow {
  return Object.fromEntries(
    columns.map((name) => [name, shown(valueAt(columnNamed(frame, name), row), frame.shape[name]!)]),
  );
}

/**
 * The first few rows that only one side has: those whose key the other side has too, by that
 * key's hash, and the others.
 */
export interface Candidates {
  changed: Map<number, ShownRow>;
  alone: ShownRow[];
}

/** Rows that have changed come first. A table without a key has only rows that went and rows that came. */
export function sampleRows(went: Candidates, came: Candidates): SampleRow[] {
  return [
    ...[...went.changed].map(([key, before]) => ({ before, after: came.changed.get(key) })),
    ...went.alone.map((before) => ({ before })),
    ...came.alone.map((after) => ({ after })),
  ];
}
