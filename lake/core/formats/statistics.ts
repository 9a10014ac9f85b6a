import { columnNamed } from "../columns/frame.ts";
import type { Frame } from "../columns/frame.ts";
import { presence } from "../columns/masks.ts";
import { extremesOf } from "../columns/numbers.ts";
import type { DataFile } from "./table.ts";

// The statistics of a data file, by which readers of Iceberg and Delta skip it.

/** The bounds are integers as text, with times in microseconds. A column that has only nulls has none. */
export interface ColumnStats {
  nulls: number;
  min?: string;
  max?: string;
}
export type Stats = Record<string, ColumnStats>;

export const statsOf = ({ stats }: DataFile) => JSON.parse(stats ?? "{}") as Stats;

/** Adds a frame's values to the statistics of these columns, which must hold whole numbers. */
export function addToStats(stats: Stats, frame: Frame, names: string[]): void {
  for (const name of names) {
    const column = columnNamed(frame, name) as Float64Array | BigInt64Array;
    stats[name] ??= { nulls: 0 };
    const known = stats[name];
    known.nulls += frame.rows - presence(column).rows;

    const extremes = extremesOf(column);
    if (!extremes) continue;
    const min = BigInt(extremes[0]);
    const max = BigInt(extremes[1]);
    if (known.min === undefined || min < BigInt(known.min)) known.min = String(min);
    if (known.max === undefined || max > BigInt(known.max)) known.max = String(max);
  }
}
