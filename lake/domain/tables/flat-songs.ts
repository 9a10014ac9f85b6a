import { meter } from "../../checksum.ts";
import type { Frame } from "../../core/columns/frame.ts";
import { regroup } from "../../core/columns/reshape.ts";
import { toParquet } from "../../core/columns/to-parquet.ts";
import type { Store } from "../../core/store/store.ts";
import { FLAT_SONGS_KEY } from "../state/kept.ts";

/** Writes `songs` once more as a single file, for readers that are blind to paths. Returns its checksum. */
export async function writeFlatSongs(lake: Store, songs: Frame): Promise<string> {
  const { pass, reading } = meter();
  await lake.write(FLAT_SONGS_KEY, pass(toParquet(songs.shape, regroup(songs, 131_072))));
  return reading().checksum;
}
