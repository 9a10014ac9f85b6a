import { toRows } from "../../core/columns/frame.ts";
import type { Row, Shape } from "../../core/columns/frame.ts";
import { fromParquet, rowsInParquet } from "../../core/columns/from-parquet.ts";
import type { Store } from "../../core/store/store.ts";

/** Reads table files by their paths. */
export type TableFiles = Pick<Store, "read">;

/**
 * Reads a published file again, for the times when nothing else says what it holds. Gives a function that yields the
 * columns of `shape` a row group at a time, or undefined if the file is missing or does not read to its end.
 */
export async function readBack<S extends Shape>(lake: TableFiles, path: string, shape: S) {
  const stored = await lake.read(path);
  if (!stored) return undefined;
  const frames = () => fromParquet(shape, stored.bytes);
  try {
    for await (const _ of frames());
    return frames;
  } catch {
    return undefined;
  }
}

export async function readBackRows<S extends Shape>(
  lake: TableFiles,
  path: string,
  shape: S,
): Promise<Row<S>[] | undefined> {
  const frames = await readBack(lake, path, shape);
  let rows: Row<S>[] = [];
  for await (const frame of frames?.() ?? []) rows = rows.concat(toRows(frame));
  return frames && rows;
}

/** The rows of any writer's Parquet file, or undefined if it is not one. */
export async function rowsInFile(lake: TableFiles, path: string): Promise<number | undefined> {
  const stored = await lake.read(path);
  try {
    return stored && rowsInParquet(stored.bytes);
  } catch {
    return undefined;
  }
}
