import { pickShape, textAt } from "../../lake/core/columns/frame.ts";
import type { Frame } from "../../lake/core/columns/frame.ts";
import { lowerBound } from "../../lake/core/columns/order.ts";
import { slice, sorted } from "../../lake/core/columns/reshape.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { catalogOf } from "../../lake/domain/model/day-tables.ts";
import type { Catalog } from "../../lake/domain/model/day-tables.ts";
import { songNameHashes } from "../../lake/domain/model/name-hashes.ts";
import { repairedColumn } from "../../lake/domain/model/match.ts";
import { CATALOG, CATALOG_RECORDS, EVENTS } from "../../lake/domain/model/records.ts";
import { shardIndexOf } from "../../lake/domain/model/shards.ts";
import { songOrder } from "../../lake/domain/model/songs.ts";
import { loadFrame, openArrow } from "../../lake/domain/state/arrow-files.ts";
import { loadSongs, shardFilesOf } from "../../lake/domain/state/catalog.ts";
import { holdsEvents } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { groupBy, indices } from "../../lake/lists.ts";

// How the steps that work on plays find songs in the catalogue.

const NAMES_OF_PLAYS = pickShape(EVENTS, ["ts", "song", "artist"]);
const LOOKUP = pickShape(CATALOG_RECORDS, ["nameHash", "isReplaced"]);

// Every join of a run reads the same catalogue, and a key names its content.
let lastWhole: WeakRef<Catalog & { file: string }> | undefined;

async function wholeCatalog(lake: Store, file: string): Promise<Catalog> {
  const cached = lastWhole?.deref();
  if (cached?.file === file) return cached;

  const catalog = { file, ...catalogOf(await loadSongs(lake, file, CATALOG)) };
  lastWhole = new WeakRef(catalog);
  return catalog;
}

/** The hashes of the titles and artists in these spans, as they were logged and as they would be repaired. */
async function namesIn(lake: Store, spans: Part[]): Promise<Set<number>> {
  const hashes = new Set<number>();
  const byFile = groupBy(spans.filter(holdsEvents), ({ file }) => file);
  await inFlight({ concurrency: Math.min(4, lake.concurrency) }, byFile, async ([file, spansOfFile]) => {
    const events = await loadFrame(lake, file, NAMES_OF_PLAYS);
    const start = lowerBound(events.columns.ts, Math.min(...spansOfFile.map(({ first }) => first)));
    const end = lowerBound(events.columns.ts, Math.max(...spansOfFile.map(({ last }) => last)) + 1);
    const { song, artist } = slice(events, start, end).columns;
    for (const hash of songNameHashes(song, artist)) hashes.add(hash);
    for (const hash of songNameHashes(repairedColumn(song), repairedColumn(artist))) hashes.add(hash);
  });
  return hashes;
}

async function songsNamed(lake: Store, file: string, hashes: Set<number>): Promise<Frame<typeof CATALOG>> {
  const shard = await openArrow(lake, file);
  const { nameHash, isReplaced } = shard.read(LOOKUP).columns;
  const rows = indices(nameHash.length).filter((row) => isReplaced[row] !== 1 && hashes.has(nameHash[row]!));
  return shard.read(CATALOG, rows);
}

/** The songs that the plays in these spans may match. Of a catalogue with several shards, no others are decoded. */
export async function catalogFor(lake: Store, key: string, spans: Part[]): Promise<Catalog> {
  const files = await shardFilesOf(lake, key, "songs");
  if (files.length === 1) return wholeCatalog(lake, files[0]!);

  const hashes = await namesIn(lake, spans);
  const found = await inFlight({ concurrency: Math.min(4, lake.concurrency) }, files, (file) =>
    songsNamed(lake, file, hashes),
  );
  return catalogOf(sorted<typeof CATALOG>(CATALOG, found, songOrder));
}

/**
 * Takes out of `artistOfSong` each song that the catalogue has with that artist.
 * It reads only the shards of those songs.
 */
export async function dropKnownSongs(
  lake: Store,
  key: string,
  artistOfSong: Map<string, string | null>,
): Promise<void> {
  if (artistOfSong.size === 0) return;
  const files = await shardFilesOf(lake, key, "songs");
  const wanted = new Set([...artistOfSong.keys()].map((song) => files[shardIndexOf(song, files.length)]!));
  await inFlight({ concurrency: Math.min(4, lake.concurrency) }, wanted, async (file) => {
    const { rows, columns } = await loadSongs(lake, file, pickShape(CATALOG, ["song_id", "artist_id"]));
    for (let row = 0; row < rows; row++) {
      const song = textAt(columns.song_id, row)!;
      if (artistOfSong.get(song) === textAt(columns.artist_id, row)) artistOfSong.delete(song);
    }
  });
}
