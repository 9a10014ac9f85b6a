import type { Shape } from "../columns/frame.ts";
import { groupBy } from "../lists.ts";
import { EVENTS, ORIGIN, SONG_RECORDS } from "../model/records.ts";
import type { SourceKind } from "../model/records.ts";

/** `artist longitude`, `artistLongitude` and `ARTIST_LONGITUDE` are one key. */
export const plainKey = (key: string) => key.toLowerCase().replace(/[\s_.-]/g, "");

/** Fields of a log that stand for `length` and `location` where those are missing. */
export const STAND_INS = { duration: "double?", city: "text?", state: "text?" } as const;

const namesOf = (shape: Shape) => Object.keys(shape).filter((name) => !(name in ORIGIN) && name !== "extra");

/** The fields that are read, in the order in which the splitter hands them over. */
export const FIELD_NAMES: Record<SourceKind, string[]> = {
  songs: namesOf(SONG_RECORDS),
  logs: namesOf({ ...EVENTS, ...STAND_INS }),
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

/** Where one kind of source has its fields. Keys and paths are plain, so a path is its keys run together. */
export function fieldsOf(kind: SourceKind, reading: Reading) {
  const names = FIELD_NAMES[kind];
  const usual = new Map(names.map((name, place) => [plainKey(name), place]));
  const given = new Map(
    reading.field
      .map(splitField)
      .flatMap(({ name, path }) => (usual.has(name) ? [[usual.get(name)!, path.split(".")] as const] : [])),
  );
  const ways = [...given.values()].flatMap((keys) => keys.map((_, i) => plainKey(keys.slice(0, i + 1).join(""))));
  const parents = [...given.values()].flatMap((keys) =>
    keys.slice(1).map((_, i) => plainKey(keys.slice(0, i + 1).join(""))),
  );
  const markers = kind === "songs" ? ["song_id"] : ["page", "ts"];
  const own = names.filter((name) => kind === "songs" || !(name in STAND_INS));
  return {
    names,
    usual,
    /** The places that `--field` gives each path. */
    mapped: groupBy(given.keys(), (place) => plainKey(given.get(place)!.join(""))),
    /** The places that `--field` means for this kind. `duration` is meant for songs, though a log may have it too. */
    meant: [...given.keys()].filter((place) => kind === "songs" || !FIELD_NAMES.songs.includes(names[place]!)),
    /** Paths that lead on to those. */
    parents: new Set(parents),
    /** Known keys that no table needs. */
    unused: kind === "songs" ? ["numsongs"] : [],
    /** The places before this are the kind's own fields, and the rest are stand-ins. */
    ownCount: own.length,
    /** One of these and any other field mark an object as a record, and not as part of one. */
    markers: markers.map((name) => names.indexOf(name)),
    /** The keys that may make an object a record: on a line of its own, and inside an envelope. */
    telling: { outer: [...own.map(plainKey), ...ways], inner: [...markers.map(plainKey), ...ways] },
  };
}
export type Fields = ReturnType<typeof fieldsOf>;
