import { sorted } from "../lake/core/columns/reshape.ts";
import { inFlight } from "../lake/core/store/in-flight.ts";
import type { Store } from "../lake/core/store/store.ts";
import { withKeptColumns } from "../lake/domain/model/own-columns.ts";
import type { DeclaredColumn } from "../lake/domain/model/own-columns.ts";
import { CATALOG_RECORDS, SONG_RECORDS } from "../lake/domain/model/records.ts";
import { TABLES } from "../lake/domain/model/schema.ts";
import { asCatalogRecords, recordOrder, winnersOf, withReplacedMarked } from "../lake/domain/model/songs.ts";
import type { Artist, SongRecords } from "../lake/domain/model/songs.ts";
import { loadFrame, loadRows } from "../lake/domain/state/arrow-files.ts";
import { filesHolding } from "../lake/domain/state/kept.ts";
import type { Part } from "../lake/domain/state/kept.ts";

/** Each song's winning record, in order of id, straight from the extracts. A repair uses it, and holds them all. */
export async function winningRecords(lake: Store, parts: Part[], own: DeclaredColumn[] = []): Promise<SongRecords> {
  const extracts = await inFlight(
    { concurrency: Math.min(8, lake.concurrency) },
    filesHolding(parts, "songs"),
    async (file) => asCatalogRecords(await loadFrame(lake, file, withKeptColumns(SONG_RECORDS, own))),
  );
  const records = sorted(withKeptColumns(CATALOG_RECORDS, own), extracts, recordOrder);
  return winnersOf(withReplacedMarked(records));
}

export async function looseArtists(lake: Store, parts: Part[]): Promise<Artist[]> {
  return (
    await inFlight(lake, filesHolding(parts, "artists"), (file) => loadRows(lake, file, TABLES.artists.columns))
  ).flat();
}
