import { textAt } from "../../core/columns/frame.ts";
import type { Frame, TextColumn } from "../../core/columns/frame.ts";
import { groupBy } from "../../lists.ts";
import { fold } from "./fold.ts";
import { repairText } from "./garbled-text.ts";
import type { CATALOG, MatchCounts } from "./records.ts";

/** The options that decide which song a play has. */
export interface Matching {
  match: "exact" | "title-artist" | "loose";
  matchedOnly: boolean;
  repairText: boolean;
}

export const NO_MATCH = -1;

export function countedAs({ match, repairText: isRepaired }: Omit<Matching, "matchedOnly">): keyof MatchCounts {
  return `${match === "title-artist" ? "titleArtist" : match}${isRepaired ? "Repaired" : ""}`;
}

interface Plays {
  artist: TextColumn;
  song: TextColumn;
  length: Float64Array;
}

/** The days of one extract share its dictionaries, so what follows from a dictionary is worked out once. */
export function onceEach<T>(work: (values: string[]) => T): (values: string[]) => T {
  const done = new WeakMap<string[], T>();
  return (values) => done.get(values) ?? done.set(values, work(values)).get(values)!;
}

/** Gives the same list where nothing needs repair. */
export const repairAll = onceEach((values) => {
  const repaired = values.map(repairText);
  return repaired.every((text, i) => text === values[i]) ? values : repaired;
});

export function repairedColumn(column: TextColumn): TextColumn {
  return { ...column, values: repairAll(column.values) };
}

export const foldAll = onceEach((values) => values.map(fold));

/** The catalogue is in the order of `song_id`, so the lowest row among equals is the lowest id. */
export function matcher(catalog: Frame<typeof CATALOG>) {
  const { title, artist_name: artistName, duration } = catalog.columns;
  // Songs of one folded title form a chain through typed arrays: a list for each of a million
  // titles would fill the heap.
  const firstOfTitle = new Map<string, number>();
  const nextOfTitle = new Int32Array(catalog.rows);
  for (let row = catalog.rows - 1; row >= 0; row--) {
    const text = textAt(title, row);
    if (text === null || artistName.codes[row]! < 0) continue;
    const folded = fold(text);
    nextOfTitle[row] = firstOfTitle.get(folded) ?? NO_MATCH;
    firstOfTitle.set(folded, row);
  }

  /** The songs that have a folded title, by their folded artist. */
  function byArtist(foldedTitle: string): Map<string, number[]> | null {
    const first = firstOfTitle.get(foldedTitle);
    if (first === undefined) return null;
    const rows: number[] = [];
    for (let row = first; row !== NO_MATCH; row = nextOfTitle[row]!) rows.push(row);
    return groupBy(rows, (row) => fold(textAt(artistName, row)!));
  }

  const titlesOf = onceEach((titles) => foldAll(titles).map(byArtist));

  /** An unknown distance is the farthest. */
  function nearer(best: number, row: number, length: number): number {
    if (best === NO_MATCH) return row;
    const distance = Math.abs(duration[row]! - length);
    return distance < Math.abs(duration[best]! - length) || (Number.isNaN(duration[best]) && !Number.isNaN(distance))
      ? row
      : best;
  }

  /**
   * For each play, the song that is nearest in duration: of those with its very title and artist, and of those
   * with the same folded ones.
   */
  function nearest({ artist, song, length }: Plays): { strict: Int32Array; loose: Int32Array } {
    const titles = titlesOf(song.values);
    const artists = foldAll(artist.values);
    const strict = new Int32Array(length.length).fill(NO_MATCH);
    const loose = strict.slice();
    const lastPlayOfTitle = new Int32Array(song.values.length).fill(-1);
    for (let i = 0; i < length.length; i++) {
      const code = song.codes[i]!;
      if (code < 0 || artist.codes[i]! < 0) continue;
      // Most plays of a title are alike.
      const last = lastPlayOfTitle[code]!;
      lastPlayOfTitle[code] = i;
      if (last >= 0 && artist.codes[last] === artist.codes[i] && length[last] === length[i]) {
        loose[i] = loose[last]!;
        strict[i] = strict[last]!;
        continue;
      }
      for (const row of titles[code]?.get(artists[artist.codes[i]!]!) ?? []) {
        loose[i] = nearer(loose[i]!, row, length[i]!);
        const isSame = textAt(title, row) === textAt(song, i) && textAt(artistName, row) === textAt(artist, i);
        if (isSame) strict[i] = nearer(strict[i]!, row, length[i]!);
      }
    }
    return { strict, loose };
  }

  function ofEqualLength(found: Int32Array, length: Float64Array): Int32Array {
    const exact = found.slice();
    for (let i = 0; i < exact.length; i++) if (exact[i]! >= 0 && duration[exact[i]!] !== length[i]) exact[i] = NO_MATCH;
    return exact;
  }

  /** Each play's row in the catalogue, under every way of matching: the report shows what the others would gain. */
  return (plays: Plays): Record<keyof MatchCounts, Int32Array> => {
    const repairedPlays = { ...plays, artist: repairedColumn(plays.artist), song: repairedColumn(plays.song) };
    const isSame =
      repairedPlays.artist.values === plays.artist.values && repairedPlays.song.values === plays.song.values;
    const asLogged = nearest(plays);
    const repaired = isSame ? asLogged : nearest(repairedPlays);
    return {
      exact: ofEqualLength(asLogged.strict, plays.length),
      titleArtist: asLogged.strict,
      loose: asLogged.loose,
      exactRepaired: ofEqualLength(repaired.strict, plays.length),
      titleArtistRepaired: repaired.strict,
      looseRepaired: repaired.loose,
    };
  };
}
