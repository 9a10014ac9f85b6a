import { rowAt } from "../lake/core/columns/frame.ts";
import { sortByText } from "../lake/core/columns/order.ts";
import { inFlight } from "../lake/core/store/in-flight.ts";
import type { Store } from "../lake/core/store/store.ts";
import { withKeptColumns } from "../lake/domain/model/own-columns.ts";
import type { DeclaredColumn } from "../lake/domain/model/own-columns.ts";
import { SONG_RECORDS } from "../lake/domain/model/records.ts";
import type { SongRecord } from "../lake/domain/model/records.ts";
import { TABLES } from "../lake/domain/model/schema.ts";
import { keepLast } from "../lake/domain/model/songs.ts";
import type { Artist } from "../lake/domain/model/songs.ts";
import { loadFrame, loadRows } from "../lake/domain/state/arrow-files.ts";
import { filesHolding } from "../lake/domain/state/kept.ts";
import type { Part } from "../lake/domain/state/kept.ts";

export async function winningRecords(lake: Store, files: string[], own: DeclaredColumn[] = []): Promise<SongRecord[]> {
  const songs = new Map<string, SongRecord>();
  await inFlight({ concurrency: Math.min(8, lake.concurrency) }, files, async (file) => {
    const records = await loadFrame(lake, file, withKeptColumns(SONG_RECORDS, own));
    for (let row = 0; row < records.rows; row++) keepLast(songs, rowAt(records, row));
  });
  return sortByText([...songs.values()], (song) => song.song_id);
}

export async function looseArtists(lake: Store, parts: Part[]): Promise<Artist[]> {
  return (
    await inFlight(lake, filesHolding(parts, "artists"), (file) => loadRows(lake, file, TABLES.artists.columns))
  ).flat();
}
