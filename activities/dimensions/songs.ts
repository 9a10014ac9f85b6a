import { fingerprint } from "../../lake/checksum.ts";
import { toFrame, withColumns } from "../../lake/core/columns/frame.ts";
import type { Frame, Shape, Value } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { ALL_SONGS_PATH, partitionPath } from "../../lake/domain/layout/paths.ts";
import { columnsOfKind, ownColumnsForTables, withKeptColumns } from "../../lake/domain/model/own-columns.ts";
import type { OwnColumn } from "../../lake/domain/model/own-columns.ts";
import { CATALOG } from "../../lake/domain/model/records.ts";
import type { SongRecord } from "../../lake/domain/model/records.ts";
import { FLAT_SONGS, TABLES } from "../../lake/domain/model/schema.ts";
import { artistsOf } from "../../lake/domain/model/songs.ts";
import { loadRows, saveNamed, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { filesHolding, KEPT, PARTS } from "../../lake/domain/state/kept.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import { chunks, groupBy, rowsIn } from "../../lake/lists.ts";
import { copiesOfSongs } from "../copies.ts";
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
  /** How many records of songs this run has read and dropped as copies, if any. */
  duplicates?: number;
}

const PARTITIONS_A_CHUNK = 1000;

/** Some of the songs' fields, and the lake's own columns under their names in the tables. */
function songFrame(shape: Shape, songs: SongRecord[], own: OwnColumn[]): Frame {
  return withColumns(
    toFrame<Shape>(shape, songs),
    ownColumnsForTables(toFrame<Shape>(withKeptColumns({}, own), songs)),
  );
}

/** A value as a partition's fingerprint takes it. JSON has neither big integers nor a negative zero. */
function asJson(value: Value): string | number | null {
  if (Object.is(value, -0)) return "-0";
  return typeof value === "bigint" ? `${value}` : value;
}

/** Most partitions hold one song, so many share an Arrow file. */
async function stagePartitions(lake: Store, run: Run, songs: SongRecord[]): Promise<Staged[]> {
  const own = columnsOfKind(run, "songs");
  const inFile = Object.keys(withKeptColumns(TABLES.songs.columns, own)) as (keyof SongRecord)[];
  const partitions = [...groupBy(songs, (await loadFormat(run)).pathOfSong)];
  if (partitions[0]?.[0] === ALL_SONGS_PATH)
    return stageFile(lake, run, ALL_SONGS_PATH, [songFrame(FLAT_SONGS, songs, own)]);
  partitions.sort(([a], [b]) => (a < b ? -1 : 1));
  const staged = await inFlight(lake, chunks(partitions, PARTITIONS_A_CHUNK), async (chunk) => {
    const file = await saveNamed(
      lake,
      `${run.folder}/songs`,
      songFrame(
        FLAT_SONGS,
        chunk.flatMap(([, rows]) => rows),
        own,
      ),
    );
    let end = 0;
    return chunk.map(([path, rows]) => {
      const values = rows.map((song) => inFile.map((name) => asJson(song[name])));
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
  const own = columnsOfKind(run, "songs");
  const songs = await winningRecords(lake, filesHolding(index, "songs"), own);
  const artists = toFrame(TABLES.artists.columns, artistsOf(songs, await looseArtists(lake, index)));
  const staged = `${run.folder}/songs-and-artists.arrow`;
  await saveRows(lake, staged, STAGED, [
    ...(await stageFile(lake, run, partitionPath("artists"), [artists])),
    ...(await stagePartitions(lake, run, songs)),
  ]);
  const hasCopies = run.hasReadSources && rowsIn(index.filter(({ holds }) => holds === "songs")) > songs.length;
  const duplicates = hasCopies ? await copiesOfSongs(lake, run, filesHolding(index, "songs")) : undefined;
  return { kept: await saveNamed(lake, `${KEPT}/catalog`, songFrame(CATALOG, songs, own)), staged, duplicates };
});
