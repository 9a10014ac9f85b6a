import { fingerprint } from "../../lake/checksum.ts";
import { toFrame } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { ALL_SONGS_PATH, partitionPath } from "../../lake/domain/layout/paths.ts";
import { CATALOG } from "../../lake/domain/model/records.ts";
import type { SongRecord } from "../../lake/domain/model/records.ts";
import { FLAT_SONGS, TABLES } from "../../lake/domain/model/schema.ts";
import { artistsOf } from "../../lake/domain/model/songs.ts";
import { loadRows, saveNamed, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { filesHolding, KEPT, PARTS } from "../../lake/domain/state/kept.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import { chunks, groupBy } from "../../lake/lists.ts";
import { looseArtists, winningRecords } from "../kept-songs.ts";
import type { Scope } from "../scope.ts";
import { STAGED, stageFile } from "../staging.ts";
import type { Staged } from "../staging.ts";
import { leased } from "../step.ts";
import type { Run } from "../step.ts";

/** A dimension's kept list, and its staged table files if this run rebuilt it. */
export interface Dimension {
  kept: string;
  staged?: string;
}

const PARTITIONS_A_CHUNK = 1000;

/** Most partitions hold one song, so many share an Arrow file. */
async function stagePartitions(lake: Store, run: Run, songs: SongRecord[]): Promise<Staged[]> {
  const partitions = [...groupBy(songs, (await loadFormat(run)).pathOfSong)];
  if (partitions[0]?.[0] === ALL_SONGS_PATH) return stageFile(lake, run, ALL_SONGS_PATH, [toFrame(FLAT_SONGS, songs)]);
  partitions.sort(([a], [b]) => (a < b ? -1 : 1));
  const staged = await inFlight(lake, chunks(partitions, PARTITIONS_A_CHUNK), async (chunk) => {
    const file = await saveNamed(
      lake,
      `${run.folder}/songs`,
      toFrame(
        FLAT_SONGS,
        chunk.flatMap(([, rows]) => rows),
      ),
    );
    let end = 0;
    return chunk.map(([path, rows]) => {
      const values = rows.map((song) => [
        song.song_id,
        song.title,
        Object.is(song.duration, -0) ? "-0" : song.duration,
      ]);
      const offset = end;
      end += rows.length;
      return { path, content: fingerprint(JSON.stringify(values)), file, offset, rows: rows.length };
    });
  });
  return staged.flat();
}

/** Builds `songs` and `artists`, and the catalogue that plays are matched against. */
export const buildSongs = leased(async ({ lake }, { run, parts }: Scope): Promise<Dimension> => {
  const index = await loadRows(lake, parts, PARTS);
  const songs = await winningRecords(lake, filesHolding(index, "songs"));
  const artists = toFrame(TABLES.artists.columns, artistsOf(songs, await looseArtists(lake, index)));
  const staged = `${run.folder}/songs-and-artists.arrow`;
  await saveRows(lake, staged, STAGED, [
    ...(await stageFile(lake, run, partitionPath("artists"), [artists])),
    ...(await stagePartitions(lake, run, songs)),
  ]);
  return { kept: await saveNamed(lake, `${KEPT}/catalog`, toFrame(CATALOG, songs)), staged };
});
