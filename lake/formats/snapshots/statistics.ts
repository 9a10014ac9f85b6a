import { baseType, columnNamed } from "../../columns/frame.ts";
import type { Frame } from "../../columns/frame.ts";
import { boundsOf } from "../../columns/parquet-bounds.ts";
import { withoutNulls } from "../../columns/parquet-column.ts";
import { presence } from "../../columns/presence.ts";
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
    const column = columnNamed(frame, name);
    const { nulls } = presence(column);
    const own = (stats[name] ??= { nulls: 0 });
    own.nulls += nulls;
    if (nulls === frame.rows) continue;
    const bounds = boundsOf(nulls ? withoutNulls(column, nulls) : column, baseType(frame.shape[name]!));
    const [min, max] = [BigInt(bounds.min_value as number), BigInt(bounds.max_value as number)];
    if (own.min === undefined || min < BigInt(own.min)) own.min = String(min);
    if (own.max === undefined || max > BigInt(own.max)) own.max = String(max);
  }
}
