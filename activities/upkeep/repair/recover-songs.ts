import { isDeepStrictEqual } from "node:util";
import { checksum } from "../../../lake/checksum.ts";
import { pickShape, toRows } from "../../../lake/columns/frame.ts";
import type { Row } from "../../../lake/columns/frame.ts";
import {
  ALL_SONGS_PATH,
  partitionPath,
  partitionValues,
  periodPath,
  tableOfPath,
} from "../../../lake/formats/paths.ts";
import { readBackRows } from "../../../lake/formats/read-back.ts";
import { CATALOG, LOOSE_ARTISTS, SONG_RECORDS } from "../../../lake/model/records.ts";
import type { SongRecord } from "../../../lake/model/records.ts";
import { FLAT_SONGS, TABLES } from "../../../lake/model/schema.ts";
import { artistsOf } from "../../../lake/model/songs.ts";
import type { Artist } from "../../../lake/model/songs.ts";
import { loadRows } from "../../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../../lake/state/damage.ts";
import { filesHolding, FLAT_SONGS_KEY } from "../../../lake/state/kept.ts";
import type { Source } from "../../../lake/state/kept.ts";
import { inFlight } from "../../../lake/store/in-flight.ts";
import { looseArtists, winningRecords } from "../../kept-songs.ts";
import { keepRecovered, periodsWithFiles, readIfUseful, rowsIfUseful, sourceFor, unknownSource } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";

type Song = Row<typeof FLAT_SONGS> & { artist_name?: string | null };
type Played = Pick<Row<typeof TABLES.events.columns>, "song" | "artist" | "length"> & { artist_id: string | null };

/** The songs as the last commit had them, from the one file that holds them all. */
async function committedSongs({ step: { lake }, run, manifest }: Recovery): Promise<Song[] | undefined> {
  if (run.tablesAreNewer) return undefined;
  const catalog = manifest && (await unlessDamaged(loadRows(lake, manifest.lists.catalog, CATALOG)));
  if (catalog) return catalog;
  const stored = manifest && (await lake.read(FLAT_SONGS_KEY));
  return stored && checksum(stored.bytes) === manifest.flatSongs
    ? readBackRows(lake, FLAT_SONGS_KEY, FLAT_SONGS)
    : undefined;
}

async function songsInPartitions(recovery: Recovery, isNeeded: boolean): Promise<Song[]> {
  const paths = [...recovery.files.keys()].filter((path) => tableOfPath(path) === "songs");
  const songs = await inFlight(recovery.step.lake, paths, async (path) => {
    if (path === ALL_SONGS_PATH) return rowsIfUseful(recovery, path, FLAT_SONGS, isNeeded);
    const [year, artist_id = null] = partitionValues(path);
    const rows = await rowsIfUseful(recovery, path, TABLES.songs.columns, isNeeded);
    return rows.map((row) => ({ ...row, year: year === null ? null : Number(year), artist_id }));
  });
  return songs.flat().filter((song) => song.song_id);
}

/**
 * `songs` lacks the artist's name that a song is matched by, but a play that matched it has that name. Plays of a
 * title that went elsewhere show which names its other songs cannot have had.
 */
async function evidenceOfPlays(recovery: Recovery, songs: Map<string, Song>) {
  const played = new Map<string, Played>();
  const heard = new Map<string, Set<number | null>>();
  const titles = new Set([...songs.values()].map((song) => song.title));
  const matchShape = pickShape(TABLES.songplays.columns, ["songplay_id", "song_id", "artist_id"]);
  const playShape = pickShape(TABLES.events.columns, ["songplay_id", "song", "artist", "length"]);
  let isLengthIgnored = recovery.manifest?.options.match === "title-artist";
  for (const period of periodsWithFiles(recovery)) {
    const matched = new Map<bigint | null, Row<typeof matchShape>>();
    const songplays = await readIfUseful(recovery, periodPath("songplays", period), matchShape, true);
    // A day without that file says nothing of its plays, unless plays without a song were left out.
    if (!songplays && !recovery.manifest?.options.matchedOnly) continue;
    for await (const frame of songplays?.() ?? []) {
      for (const row of toRows(frame).filter(({ song_id }) => song_id !== null)) {
        matched.set(row.songplay_id, row);
        if (!played.has(row.song_id!)) played.set(row.song_id!, { ...row, song: null, artist: null, length: null });
      }
    }
    for await (const frame of (await readIfUseful(recovery, periodPath("events", period), playShape, true))?.() ?? []) {
      for (const play of toRows(frame).filter(({ songplay_id }) => songplay_id !== null)) {
        const match = matched.get(play.songplay_id);
        const song = match && songs.get(match.song_id!);
        if (match) played.set(match.song_id!, { ...match, ...play });
        if (song && (play.length === null || play.length !== song.duration)) isLengthIgnored = true;
        const key = JSON.stringify([play.song, play.artist]);
        if (titles.has(play.song)) heard.set(key, (heard.get(key) ?? new Set<number | null>()).add(play.length));
      }
    }
  }
  function wouldMatch({ title, duration }: Song, name: string | null): boolean {
    const lengths = heard.get(JSON.stringify([title, name]));
    return lengths !== undefined && (isLengthIgnored || lengths.has(duration));
  }
  return { played, wouldMatch };
}

/** Puts the songs and artists that only the tables still hold back among the extracts. */
export async function recoverSongs(recovery: Recovery): Promise<void> {
  const { lake } = recovery.step;
  const isLost = recovery.lost.songs;
  const committed = isLost ? await committedSongs(recovery) : undefined;
  const inTables = [...(await songsInPartitions(recovery, isLost && !committed)), ...(committed ?? [])];
  const songs = new Map(inTables.map((song) => [song.song_id, song]));
  const artistRows = await rowsIfUseful(recovery, partitionPath("artists"), TABLES.artists.columns, isLost);
  const artists = new Map<string | null, Artist>(
    artistRows.flatMap((artist) => (artist.artist_id ? [[artist.artist_id, artist]] : [])),
  );
  if (!isLost && songs.size + artists.size === 0) return;

  const kept = new Map(
    (await winningRecords(lake, filesHolding(recovery.parts, "songs"))).map((song) => [song.song_id, song]),
  );
  const hasNames = committed?.every((song) => song.artist_name !== undefined);
  const evidence = isLost && !hasNames ? await evidenceOfPlays(recovery, songs) : undefined;
  for (const [song_id, { song, length, artist_id }] of evidence?.played ?? []) {
    // Its own file is gone too, but its plays must not lose their song.
    if (!songs.has(song_id) && !kept.has(song_id))
      songs.set(song_id, { song_id, title: song, duration: length, year: null, artist_id });
  }

  function nameOf(song: Song): string | null {
    const usual = artists.get(song.artist_id)?.name ?? null;
    if (song.artist_name !== undefined) return song.artist_name;
    const played = evidence?.played.get(song.song_id);
    if (played) return played.artist ?? usual ?? song.song_id;
    return evidence?.wouldMatch(song, usual) ? null : usual;
  }
  function isKept(song: Song): boolean {
    const known = kept.get(song.song_id);
    return (
      known !== undefined &&
      (!isLost || (Object.keys(song) as (keyof Song)[]).every((name) => Object.is(song[name], known[name])))
    );
  }
  const records = [...songs.values()]
    .filter((song) => !isKept(song))
    .map((song): [Source, Omit<SongRecord, "file" | "position">] => {
      const { location = null, latitude = null, longitude = null } = artists.get(song.artist_id) ?? {};
      const place = { artist_location: location, artist_latitude: latitude, artist_longitude: longitude };
      const source = sourceFor(recovery, "songs", ({ kind }) => kind === "songs" && Boolean(hasNames));
      return [source, { ...song, artist_name: nameOf(song), ...place }];
    });
  await keepRecovered(recovery, { table: "songs", holds: "songs", shape: SONG_RECORDS }, records);

  const final = await winningRecords(lake, filesHolding(recovery.parts, "songs"));
  const derived = new Map(
    artistsOf(final, await looseArtists(lake, recovery.parts)).map((artist) => [artist.artist_id, artist]),
  );
  const isDerived = (artist: Artist, other = derived.get(artist.artist_id)) =>
    other && (!isLost || isDeepStrictEqual(artist, other));
  const loose = [...artists.values()].filter((artist) => !isDerived(artist));
  const rows = loose.map((artist): [Source, Artist] => [unknownSource(recovery, "artists"), artist]);
  await keepRecovered(recovery, { table: "artists", holds: "artists", shape: LOOSE_ARTISTS }, rows);
}
