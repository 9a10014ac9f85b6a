import type { Row } from "../../core/columns/frame.ts";
import { compareText, sortByText } from "../../core/columns/order.ts";
import { groupBy } from "../../lists.ts";
import { isUnknownSource } from "./records.ts";
import type { SongRecord } from "./records.ts";
import type { TABLES } from "./schema.ts";

export type Artist = Row<typeof TABLES.artists.columns>;

/** One record a `song_id`: the last source wins. */
export function keepLast(songs: Map<string, SongRecord>, record: SongRecord): void {
  const known = songs.get(record.song_id);
  if (!known || (compareText(record.file, known.file) || record.position - known.position) > 0) {
    songs.set(record.song_id, record);
  }
}

/** The most frequent name, then the shortest in code points, then the first. */
function nameOf(songs: SongRecord[]): string | null {
  const first = songs[0]!.artist_name;
  if (songs.every((song) => song.artist_name === first)) return first;
  const named = songs.filter((song) => song.artist_name !== null);
  const ranked = [...groupBy(named, (song) => song.artist_name!)].sort(
    ([a, ofA], [b, ofB]) => ofB.length - ofA.length || [...a].length - [...b].length || compareText(a, b),
  );
  return ranked[0]?.[0] ?? null;
}

const placeRank = (song: SongRecord) =>
  (song.artist_latitude !== null && song.artist_longitude !== null ? 2 : 0) + (song.artist_location ? 1 : 0);

/**
 * `songs` are the winning records in the order of their ids, so the first of equals has the lowest id. A `loose` row
 * stands for its artist until all the artist's songs have been read from their sources again.
 */
export function artistsOf(songs: SongRecord[], loose: Artist[]): Artist[] {
  const byArtist = groupBy(songs, (song) => song.artist_id);
  byArtist.delete(null);
  const artists = [...byArtist].map(([id, own]) => {
    const place = own.reduce((best, song) => (placeRank(song) > placeRank(best) ? song : best));
    const { artist_location: location, artist_latitude: latitude, artist_longitude: longitude } = place;
    return { artist_id: id!, name: nameOf(own), location, latitude, longitude };
  });
  const stands = ({ artist_id }: Artist) => byArtist.get(artist_id)?.some((song) => isUnknownSource(song.file)) ?? true;
  const byId = new Map([...artists, ...loose.filter(stands)].map((artist) => [artist.artist_id, artist]));
  return sortByText([...byId.values()], (artist) => artist.artist_id);
}
