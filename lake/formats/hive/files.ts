import { meter } from "../../checksum.ts";
import type { Frame } from "../../columns/frame.ts";
import { parquetColumns } from "../../columns/parquet-footer.ts";
import { regroup } from "../../columns/reshape.ts";
import { toParquet } from "../../columns/to-parquet.ts";
import { FLAT_SONGS, tableNamed } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";
import { FLAT_SONGS_KEY } from "../../state/kept.ts";
import type { Store } from "../../store/store.ts";

// How a table's rows are typed in its files: Parquet with the table's own columns, and none of those in the path.

export const fileColumns = (table: TableName) => parquetColumns(tableNamed(table).columns);

export function encodeFile(table: TableName, frames: AsyncIterable<Frame>): AsyncGenerator<Uint8Array> {
  return toParquet(tableNamed(table).columns, frames);
}

/** Writes `songs` once more as a single file, for readers that are blind to paths. Returns its checksum. */
export async function writeFlatSongs(lake: Store, songs: Frame<typeof FLAT_SONGS>): Promise<string> {
  const { pass, reading } = meter();
  await lake.write(FLAT_SONGS_KEY, pass(toParquet(FLAT_SONGS, regroup(songs, 131_072))));
  return reading().checksum;
}
