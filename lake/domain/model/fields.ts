import type { Shape } from "../../core/columns/frame.ts";
import { groupBy } from "../../lists.ts";
import { EVENTS, ORIGIN, SONG_RECORDS } from "./records.ts";
import type { SourceKind } from "./records.ts";

/** `artist longitude`, `artistLongitude` and `ARTIST_LONGITUDE` are one key. */
export const plainKey = (key: string) => key.toLowerCase().replace(/[\s_.-]/g, "");

/** Fields of a log that stand for `length` and `location` where those are missing. */
export const FALLBACK_FIELDS = { duration: "double?", city: "text?", state: "text?" } as const;

const namesOf = (shape: Shape) => Object.keys(shape).filter((name) => !(name in ORIGIN) && name !== "extra");

/** The fields that are read from each kind of source. */
export const FIELD_NAMES: Record<SourceKind, string[]> = {
  songs: namesOf(SONG_RECORDS),
  logs: namesOf({ ...EVENTS, ...FALLBACK_FIELDS }),
};

/** The options that decide what is read from a source. */
export interface Reading {
  keepFields: string[];
  /** Each is NAME=PATH. */
  field: string[];
}

export function splitField(option: string): { name: string; path: string } {
  const at = option.indexOf("=");
  return { name: plainKey(option.slice(0, Math.max(at, 0))), path: option.slice(at + 1).trim() };
}

/** For the keys `a`, `b` and `c`, the plain paths `a`, `ab` and `abc`. */
const prefixesOf = (keys: string[]) => keys.map((_, i) => plainKey(keys.slice(0, i + 1).join("")));

/**
 * Where one kind of source has its fields. A field's place is its index in `names`. Keys and paths are compared as
 * `plainKey` gives them, so a path is its keys run together.
 */
export function fieldsOf(kind: SourceKind, reading: Reading) {
  const names = FIELD_NAMES[kind];
  const usual = new Map(names.map((name, place) => [plainKey(name), place]));

  const keysByPlace = new Map<number, string[]>();
  for (const { name, path } of reading.field.map(splitField)) {
    const place = usual.get(name);
    if (place !== undefined) keysByPlace.set(place, path.split("."));
  }
  const prefixes = [...keysByPlace.values()].map(prefixesOf);

  const markers = kind === "songs" ? ["song_id"] : ["page", "ts"];
  const ownNames = names.filter((name) => kind === "songs" || !(name in FALLBACK_FIELDS));
  return {
    names,
    /** The places of three fields of a log. They are -1 for songs. */
    places: { ts: names.indexOf("ts"), page: names.indexOf("page"), song: names.indexOf("song") },
    /** The place of each field, by its usual key. */
    usual,
    /** The places that `--field` gives each path. */
    mapped: groupBy(keysByPlace.keys(), (place) => plainKey(keysByPlace.get(place)!.join(""))),
    /** The places that `--field` means for this kind. `duration` is meant for songs, though a log may have it too. */
    meant: [...keysByPlace.keys()].filter((place) => kind === "songs" || !FIELD_NAMES.songs.includes(names[place]!)),
    /** The paths of the objects that a `--field` path leads through. */
    parents: new Set(prefixes.flatMap((own) => own.slice(0, -1))),
    /** Known keys that no table needs. */
    unused: kind === "songs" ? ["numsongs"] : [],
    /** The places before this are the kind's own fields, and the rest are fallbacks. */
    ownCount: ownNames.length,
    /** One of these and any other field mark an object as a record, and not as part of one. */
    markers: markers.map((name) => names.indexOf(name)),
    /** The keys that may make an object a record: `outer` on a line of its own, and `inner` inside an envelope. */
    recordKeys: {
      outer: [...ownNames.map(plainKey), ...prefixes.flat()],
      inner: [...markers.map(plainKey), ...prefixes.flat()],
    },
  };
}
export type Fields = ReturnType<typeof fieldsOf>;
