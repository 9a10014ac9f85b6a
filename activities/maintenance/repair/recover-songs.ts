import { isDeepStrictEqual } from "node:util";
import { checksum } from "../../../lake/checksum.ts";
import { toRows } from "../../../lake/core/columns/frame.ts";
import { inFlight } from "../../../lake/core/store/in-flight.ts";
import type { Store } from "../../../lake/core/store/store.ts";
import { unlessDamaged } from "../../../lake/damage.ts";
import { isPartition, tableOfPath } from "../../../lake/domain/layout/paths.ts";
import { columnsOfKind, ownValuesForRecords, withKeptColumns } from "../../../lake/domain/model/own-columns.ts";
import type { OwnColumn } from "../../../lake/domain/model/own-columns.ts";
import { CATALOG, LOOSE_ARTISTS, SONG_RECORDS } from "../../../lake/domain/model/records.ts";
import type { SongRecord } from "../../../lake/domain/model/records.ts";
import { FLAT_SONGS, TABLES } from "../../../lake/domain/model/schema.ts";
import type { TableName } from "../../../lake/domain/model/schema.ts";
import { artistsOf, creditsOf } from "../../../lake/domain/model/songs.ts";
import type { Artist } from "../../../lake/domain/model/songs.ts";
import { songsOfCatalog } from "../../../lake/domain/state/catalog.ts";
import { FLAT_SONGS_KEY } from "../../../lake/domain/state/kept.ts";
import type { Source } from "../../../lake/domain/state/kept.ts";
import { readBackRows } from "../../../lake/domain/tables/read-back.ts";
import { looseArtists, winningRecords } from "../../kept-songs.ts";
import { tablesAreNewer } from "../../run.ts";
import { PlayEvidence } from "./play-evidence.ts";
import type { Song } from "./play-evidence.ts";
import { assignToSource, keepRecovered, unknownSource } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";
import { rowsIfUseful, unmaskRecovered } from "./table-rows.ts";

type ArtistsById = Map<string | null, Artist>;

async function songsInCatalog(lake: Store, key: string, own: OwnColumn[]): Promise<Song[]> {
  const shards: Song[][] = [];
  for await (const songs of songsOfCatalog(lake, key, CATALOG, own)) shards.push(toRows(songs));
  return shards.flat();
}

/** The songs as the last commit had them, from its catalogue or its flat copy of the table. */
async function committedSongs({ step: { lake }, run, manifest }: Recovery): Promise<Song[] | undefined> {
  if (tablesAreNewer(run) || run.definition.masks.adds || !manifest) return undefined;
  const own = columnsOfKind(run.definition, "songs");
  const catalog = await unlessDamaged(songsInCatalog(lake, manifest.lists.catalog, own));
  if (catalog) return catalog;
  const stored = await lake.read(FLAT_SONGS_KEY);
  return stored && checksum(stored.bytes) === manifest.flatSongs
    ? readBackRows(lake, FLAT_SONGS_KEY, FLAT_SONGS, own)
    : undefined;
}

const pathsOf = ({ files }: Recovery, table: TableName) =>
  [...files.keys()].filter((path) => tableOfPath(path) === table);

async function artistsInTable(recovery: Recovery, isNeeded: boolean): Promise<ArtistsById> {
  const byFile = await inFlight(recovery.step.lake, pathsOf(recovery, "artists"), (path) =>
    rowsIfUseful(recovery, path, TABLES.artists.columns, isNeeded),
  );
  return new Map(byFile.flat().flatMap((row) => (row.artist_id ? [[row.artist_id, row]] : [])));
}

async function songsInPartitions(recovery: Recovery, isNeeded: boolean): Promise<Song[]> {
  const songs = await inFlight(recovery.step.lake, pathsOf(recovery, "songs"), (path) => {
    const shape = isPartition(path) ? TABLES.songs.columns : FLAT_SONGS;
    return rowsIfUseful(recovery, path, shape, isNeeded) as Promise<Song[]>;
  });
  return songs.flat().filter((song) => song.song_id);
}

/** The artist's name under which the song matches the plays that it matched before, and no others. */
function artistNameOf(song: Song, artists: ArtistsById, evidence: PlayEvidence | undefined): string | null {
  if (song.artist_name !== undefined) return song.artist_name;

  const usualName = artists.get(song.artist_id)?.name ?? null;
  const played = evidence?.played.get(song.song_id);
  // A play that is recovered from `songplays` takes whatever name its song has, so any name will do but null.
  if (played) return played.artist ?? usualName ?? song.song_id;
  return evidence?.wouldMatch(song, usualName) ? null : usualName;
}

/** A song of the tables with its own columns under their names in the kept files. */
function withKeptNames(song: Song, own: OwnColumn[]): Song {
  const builtIn = Object.entries(song).filter(([name]) => Object.hasOwn(CATALOG, name));
  return { ...(Object.fromEntries(builtIn) as Song), ...ownValuesForRecords(song, own) };
}

function hasSameValues(song: Song, record: SongRecord): boolean {
  return (Object.keys(song) as (keyof Song)[]).every((name) => Object.is(song[name], record[name]));
}

/** Keeps the artists that the songs do not give, or do not give as the table has them. */
async function recoverArtists(recovery: Recovery, artists: ArtistsById): Promise<void> {
  const { step, parts, lost } = recovery;
  const credits = creditsOf(await winningRecords(step.lake, parts));
  const derived = artistsOf(credits, await looseArtists(step.lake, parts));
  const derivedById = new Map(derived.map((artist) => [artist.artist_id, artist]));

  const others = [...artists.values()].filter(({ artist_id }) => !derivedById.has(artist_id));
  const hasUnmasked = await unmaskRecovered(recovery, others, "artists");
  if (hasUnmasked) recovery.passedOver.add("artists");

  const rows: [Source, Artist][] = [];
  for (const artist of artists.values()) {
    const fromSongs = derivedById.get(artist.artist_id);
    const followsFromSongs = fromSongs !== undefined && (!lost.songs || isDeepStrictEqual(artist, fromSongs));
    if (!followsFromSongs) rows.push([unknownSource(recovery, "artists"), artist]);
  }
  await keepRecovered(recovery, { table: "artists", holds: "artists", shape: LOOSE_ARTISTS }, rows);
}

/** Puts the songs and artists that only the tables still hold back among the extracts. */
export async function recoverSongs(recovery: Recovery): Promise<void> {
  const isLost = recovery.lost.songs;
  const own = columnsOfKind(recovery.run.definition, "songs");

  // 1. Read the songs and artists that the tables, or the last commit's own list, hold.
  const committed = isLost ? await committedSongs(recovery) : undefined;
  const inTables = [...(await songsInPartitions(recovery, isLost && !committed)), ...(committed ?? [])];
  const hasUnmasked = await unmaskRecovered(recovery, inTables, "songs");
  if (hasUnmasked) recovery.passedOver.add("songs");
  const songs = new Map(inTables.map((song) => [song.song_id, withKeptNames(song, own)]));
  const artists = await artistsInTable(recovery, isLost);
  if (!isLost && songs.size + artists.size === 0) return;

  const keptSongs = toRows(await winningRecords(recovery.step.lake, recovery.parts, own));
  const kept = new Map(keptSongs.map((song) => [song.song_id, song]));

  // 2. Where the artists' names are lost, ask the plays. A played song whose own file is gone comes back from them too.
  const hasNames = committed?.every((song) => song.artist_name !== undefined) ?? false;
  const evidence = isLost && !hasNames ? await PlayEvidence.gather(recovery, songs) : undefined;
  for (const [song_id, { song, length, artist_id }] of evidence?.played ?? []) {
    if (!songs.has(song_id) && !kept.has(song_id))
      songs.set(song_id, withKeptNames({ song_id, title: song, duration: length, year: null, artist_id }, own));
  }

  // 3. Keep each song that the extracts lack, or have with other values where they are known to be incomplete.
  const records: [Source, Omit<SongRecord, "file" | "position">][] = [];
  for (const song of songs.values()) {
    const known = kept.get(song.song_id);
    if (known && (!isLost || hasSameValues(song, known))) continue;

    const artist = artists.get(song.artist_id);
    const record = {
      ...song,
      artist_name: artistNameOf(song, artists, evidence),
      artist_location: artist?.location ?? null,
      artist_latitude: artist?.latitude ?? null,
      artist_longitude: artist?.longitude ?? null,
    };
    records.push([assignToSource(recovery, "songs", ({ kind }) => kind === "songs" && hasNames), record]);
  }
  await keepRecovered(recovery, { table: "songs", holds: "songs", shape: withKeptColumns(SONG_RECORDS, own) }, records);
  await recoverArtists(recovery, artists);
}
