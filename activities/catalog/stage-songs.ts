import { fingerprint } from "../../lake/checksum.ts";
import { columnNamed, makeFrame, textAt, valueAt, withColumns } from "../../lake/core/columns/frame.ts";
import type { Frame, Value } from "../../lake/core/columns/frame.ts";
import { take } from "../../lake/core/columns/reshape.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { partitionPath, shardPath } from "../../lake/domain/layout/paths.ts";
import { ownColumnsForTables } from "../../lake/domain/model/own-columns.ts";
import { FLAT_SONGS, tableNamed } from "../../lake/domain/model/schema.ts";
import type { Shard } from "../../lake/domain/model/shards.ts";
import type { SongRecords } from "../../lake/domain/model/songs.ts";
import { saveNamed } from "../../lake/domain/state/arrow-files.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import { chunks, groupBy, indices } from "../../lake/lists.ts";
import type { Run } from "../run.ts";
import { stageFile } from "../staging.ts";
import type { Staged } from "../staging.ts";

const PARTITIONS_PER_CHUNK = 1000;

/** A value as a partition's fingerprint takes it. JSON has neither big integers nor a negative zero. */
function asJson(value: Value): string | number | null {
  if (Object.is(value, -0)) return "-0";
  return typeof value === "bigint" ? `${value}` : value;
}

/** Most of Hive's partitions hold one song, so many share an Arrow file. */
async function stagePartitions(lake: Store, run: Run, songs: Frame<typeof FLAT_SONGS>): Promise<Staged[]> {
  const { year, artist_id } = songs.columns;
  const inFile = Object.keys(tableNamed("songs", run.definition).columns).map((name) => columnNamed(songs, name));
  const pathOf = (row: number) => partitionPath("songs", [valueAt(year, row) as number | null, textAt(artist_id, row)]);
  const partitions = [...groupBy(indices(songs.rows), pathOf)].sort(([a], [b]) => (a < b ? -1 : 1));

  const staged = await inFlight(lake, chunks(partitions, PARTITIONS_PER_CHUNK), async (chunk) => {
    const rowsOfChunk = chunk.flatMap(([, rows]) => rows);
    const file = await saveNamed(lake, `${run.folder}/songs`, take(songs, rowsOfChunk));
    let end = 0;
    return chunk.map(([path, rows]) => {
      const values = rows.map((row) => inFile.map((column) => asJson(valueAt(column, row))));
      const offset = end;
      end += rows.length;
      return { path, content: fingerprint(JSON.stringify(values)), file, offset, rows: rows.length };
    });
  });
  return staged.flat();
}

/** Stages a shard's winning records as rows of `songs`. */
export async function stageSongs(lake: Store, run: Run, shard: Shard, winners: SongRecords): Promise<Staged[]> {
  const builtIn = makeFrame(FLAT_SONGS, winners.rows, (name) => columnNamed(winners, name));
  const songs = withColumns(builtIn, ownColumnsForTables(winners));
  const { partitionsSongs } = await loadFormat(run);
  return partitionsSongs ? stagePartitions(lake, run, songs) : stageFile(lake, run, shardPath("songs", shard), [songs]);
}
