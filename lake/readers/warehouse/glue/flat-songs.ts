import { child } from "../../../core/store/location.ts";
import { whole } from "../../../core/store/store.ts";
import type { Store } from "../../../core/store/store.ts";
import { Damage } from "../../../damage.ts";
import { FLAT_SONGS_KEY } from "../../../domain/state/kept.ts";

/** Where a load puts a copy of the flat songs, alone in a folder as a table's location must be. */
export const GLUE_SONGS_FOLDER = "_lake/glue/songs";
export const GLUE_SONGS_KEY = `${GLUE_SONGS_FOLDER}/songs.parquet`;

export async function copyFlatSongs(lake: Store): Promise<void> {
  const opened = await lake.open(FLAT_SONGS_KEY);
  if (!opened) throw new Damage(lake.root, `${child(lake.root, FLAT_SONGS_KEY)} is missing.`);
  await lake.write(GLUE_SONGS_KEY, await whole(opened.chunks));
}
