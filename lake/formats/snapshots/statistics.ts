import { columnNamed } from "../../columns/frame.ts";
import type { Frame } from "../../columns/frame.ts";
import { extremesOf } from "../../columns/numbers.ts";
import { presence } from "../../columns/masks.ts";
import type { TableFile } from "../../state/kept.ts";

/** The columns by which readers skip files. Bounds are values, so there are none for what is a person's. */
const BOUNDED = ["songplay_id", "event_id", "start_time", "year", "month", "day"];

/** Times are in microseconds. A column of nulls alone has no bounds. */
export interface ColumnStats {
  nulls: number;
  min?: string;
  max?: string;
}
export type Stats = Record<string, ColumnStats>;

export const statsOf = ({ stats }: Pick<TableFile, "stats">) => JSON.parse(stats ?? "{}") as Stats;

export function addToStats(stats: Stats, frame: Frame): void {
  for (const name of BOUNDED.filter((each) => each in frame.shape)) {
    const column = columnNamed(frame, name) as Float64Array | BigInt64Array;
    const own = (stats[name] ??= { nulls: 0 });
    own.nulls += frame.rows - presence(column).rows;
    const extremes = extremesOf(column);
    if (!extremes) continue;
    const [min, max] = [BigInt(extremes[0]), BigInt(extremes[1])];
    if (own.min === undefined || min < BigInt(own.min)) own.min = String(min);
    if (own.max === undefined || max > BigInt(own.max)) own.max = String(max);
  }
}
