import { crc32 } from "node:zlib";
import { pickShape, textAt, valueAt, withColumns } from "../../core/columns/frame.ts";
import type { Frame, Row, TextColumn } from "../../core/columns/frame.ts";
import { compareText, sortByText, textOrder } from "../../core/columns/order.ts";
import type { RowOrder } from "../../core/columns/order.ts";
import { filter } from "../../core/columns/reshape.ts";
import { groupBy, indices } from "../../lists.ts";
import { songNameHashes } from "./name-hashes.ts";
import { CATALOG_RECORDS, CREDITS, SONG_RECORDS } from "./records.ts";
import type { TABLES } from "./schema.ts";
import { compareOrigins, isUnknownSource } from "./source-names.ts";

export type Artist = Row<typeof TABLES.artists.columns>;
export type SongRecords = Frame<typeof CATALOG_RECORDS>;
export type Credits = Frame<typeof CREDITS>;

/** Extracted records with the columns that the catalogue adds. None is marked as replaced yet. */
export function asCatalogRecords(records: Frame<typeof SONG_RECORDS>): SongRecords {
  const columns = {
    nameHash: Float64Array.from(songNameHashes(records.columns.title, records.columns.artist_name)),
    isReplaced: new Float64Array(records.rows),
  };
  return withColumns(records, {
    shape: pickShape(CATALOG_RECORDS, ["nameHash", "isReplaced"]),
    columns,
  }) as SongRecords;
}

/** Orders records by their song, and those of one song so that the last source wins. */
export function recordOrder({ columns }: Frame<typeof SONG_RECORDS>): RowOrder {
  const { file, position } = columns;
  const bySong = textOrder(columns.song_id);
  return (a, b) => bySong(a, b) || compareOrigins(textAt(file, a)!, textAt(file, b)!) || position[a]! - position[b]!;
}

export const songOrder = ({ columns }: Frame<Pick<typeof CREDITS, "song_id">>): RowOrder => textOrder(columns.song_id);

/** For records in order: marks all but the last of each song. */
export function withReplacedMarked(records: SongRecords): SongRecords {
  const { codes } = records.columns.song_id;
  const isReplaced = Float64Array.from(codes, (code, row) => Number(code === codes[row + 1]));
  return { ...records, columns: { ...records.columns, isReplaced } };
}

/** One record for each song. */
export function winnersOf<S extends Pick<typeof CATALOG_RECORDS, "isReplaced">>(records: Frame<S>): Frame<S> {
  const isReplaced = records.columns.isReplaced as Float64Array;
  return isReplaced.includes(1) ? filter(records, (row) => isReplaced[row] !== 1) : records;
}

/** The credits of those of some winning records that have an artist. */
export function creditsOf({ rows, columns }: Frame<typeof SONG_RECORDS>): Credits {
  const isUnknown = columns.file.values.map(isUnknownSource);
  const isRecovered = Float64Array.from(columns.file.codes, (code) => Number(isUnknown[code]));
  const all = { shape: CREDITS, rows, columns: { ...columns, isRecovered } };
  const artists = columns.artist_id.codes;
  return artists.includes(-1) ? filter(all, (row) => artists[row]! >= 0) : all;
}

/**
 * A checksum of which song is by which artist. Those of several frames add up, however the rows are divided among them.
 */
export function linksOf({ rows, columns }: Credits): number {
  const artists = columns.artist_id.values.map((id) => crc32(id));
  let total = 0;
  for (let row = 0; row < rows; row++)
    total = (total + crc32(textAt(columns.song_id, row)!, artists[columns.artist_id.codes[row]!])) >>> 0;
  return total;
}

/** The most frequent name among these rows, then the shortest in code points, then the first. */
function nameOf(names: TextColumn, rows: number[]): string | null {
  const first = rows[0]!;
  if (rows.every((row) => names.codes[row] === names.codes[first])) return textAt(names, first);
  const given = rows.flatMap((row) => textAt(names, row) ?? []);
  const ranked = [...groupBy(given, (name) => name)].sort(
    ([a, ofA], [b, ofB]) => ofB.length - ofA.length || [...a].length - [...b].length || compareText(a, b),
  );
  return ranked[0]?.[0] ?? null;
}

function placeRank({ columns }: Credits, row: number): number {
  const hasPoint = !Number.isNaN(columns.artist_latitude[row]! + columns.artist_longitude[row]!);
  return (hasPoint ? 2 : 0) + (textAt(columns.artist_location, row) ? 1 : 0);
}

/**
 * The credits are in the order of their songs, so the first of equals has the lowest id. A `loose` row stands for its
 * artist until all the artist's songs have been read from their sources again.
 */
export function artistsOf(credits: Credits, loose: Artist[]): Artist[] {
  const { artist_id: ids, artist_name: names, isRecovered, ...places } = credits.columns;
  const standing = new Map(loose.map((artist) => [artist.artist_id, artist]));
  const artists: Artist[] = [];
  for (const [code, rows] of groupBy(indices(credits.rows), (row) => ids.codes[row]!)) {
    const artist_id = ids.values[code]!;
    if (standing.has(artist_id) && rows.some((row) => isRecovered[row])) continue;
    standing.delete(artist_id);

    const place = rows.reduce((best, row) => (placeRank(credits, row) > placeRank(credits, best) ? row : best));
    artists.push({
      artist_id,
      name: nameOf(names, rows),
      location: textAt(places.artist_location, place),
      latitude: valueAt(places.artist_latitude, place) as number | null,
      longitude: valueAt(places.artist_longitude, place) as number | null,
    });
  }
  return sortByText([...artists, ...standing.values()], (artist) => artist.artist_id);
}
