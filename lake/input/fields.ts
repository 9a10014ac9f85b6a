import { EVENTS, ORIGIN, SONG_RECORDS } from "../model/records.ts";
import type { SourceKind } from "../model/records.ts";

/** `artist longitude`, `artistLongitude` and `ARTIST_LONGITUDE` are one key. */
export const plainKey = (key: string) => key.toLowerCase().replace(/[\s_.-]/g, "");

/** The fields that one kind of source has. */
export interface Fields {
  /** Those that are read, in the order in which the splitter hands them over. */
  names: readonly string[];
  /** A key's place in `names`, "unused" for a known field that no table needs, or undefined. */
  placeOf(key: string): number | "unused" | undefined;
  /** The place of the field that marks an object as a record, and not as part of one. */
  marker: number;
}

function fields(columns: object, unused: string[], marker: string): Fields {
  const names = Object.keys(columns).filter((name) => !(name in ORIGIN) && name !== "extra");
  const places = new Map<string, number | "unused">(names.map((name, place) => [plainKey(name), place]));
  for (const name of unused) places.set(plainKey(name), "unused");
  return { names, placeOf: (key) => places.get(plainKey(key)), marker: names.indexOf(marker) };
}

export const FIELDS: Record<SourceKind, Fields> = {
  songs: fields(SONG_RECORDS, ["num_songs"], "song_id"),
  logs: fields(EVENTS, [], "page"),
};
