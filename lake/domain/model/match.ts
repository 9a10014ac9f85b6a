import { textAt } from "../../core/columns/frame.ts";
import type { Frame, TextColumn } from "../../core/columns/frame.ts";
import { groupBy } from "../../lists.ts";
import { repairText } from "./garbled-text.ts";
import type { CATALOG, MatchCounts } from "./records.ts";

/** The options that decide which song a play has. */
export interface Matching {
  match: "exact" | "title-artist";
  matchedOnly: boolean;
  repairText: boolean;
}

export const NO_MATCH = -1;

export function countedAs({ match, repairText: isRepaired }: Omit<Matching, "matchedOnly">): keyof MatchCounts {
  return `${match === "exact" ? "exact" : "titleArtist"}${isRepaired ? "Repaired" : ""}`;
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
const repairAll = onceEach((values) => {
  const repaired = values.map(repairText);
  return repaired.every((text, i) => text === values[i]) ? values : repaired;
});

export function repairedColumn(column: TextColumn): TextColumn {
  return { ...column, values: repairAll(column.values) };
}

/** The catalogue is in the order of `song_id`, so the lowest row among equals is the lowest id. */
export function matcher(catalog: Frame<typeof CATALOG>) {
  const { title, artist_name: artistName, duration } = catalog.columns;
  // Songs of one title form a chain through typed arrays: a list for each of a million titles would fill the heap.
  const firstOfTitle = new Map<string, number>();
  const nextOfTitle = new Int32Array(catalog.rows);
  for (let row = catalog.rows - 1; row >= 0; row--) {
    const text = textAt(title, row);
    if (text === null || artistName.codes[row]! < 0) continue;
    nextOfTitle[row] = firstOfTitle.get(text) ?? NO_MATCH;
    firstOfTitle.set(text, row);
  }

  function byArtist(text: string): Map<string | null, number[]> | null {
    const first = firstOfTitle.get(text);
    if (first === undefined) return null;
    const rows: number[] = [];
    for (let row = first; row !== NO_MATCH; row = nextOfTitle[row]!) rows.push(row);
    return groupBy(rows, (row) => textAt(artistName, row));
  }

  const titlesOf = onceEach((titles) => titles.map(byArtist));

  /** For each play, the song of its title and artist that is nearest in duration. An unknown distance is the farthest. */
  function nearest({ artist, song, length }: Plays): Int32Array {
    const titles = titlesOf(song.values);
    const found = new Int32Array(length.length).fill(NO_MATCH);
    for (let i = 0; i < found.length; i++) {
      const candidates = song.codes[i]! < 0 ? undefined : titles[song.codes[i]!]?.get(textAt(artist, i));
      if (!candidates) continue;
      let least = Infinity;
      found[i] = candidates[0]!;
      for (const row of candidates) {
        const distance = Math.abs(duration[row]! - length[i]!);
        if (!(distance < least)) continue;
        least = distance;
        found[i] = row;
      }
    }
    return found;
  }

  function ofEqualLength(found: Int32Array, length: Float64Array): Int32Array {
    const exact = found.slice();
    for (let i = 0; i < exact.length; i++) if (exact[i]! >= 0 && duration[exact[i]!] !== length[i]) exact[i] = NO_MATCH;
    return exact;
  }

  /** Each play's row in the catalogue, under every way of matching: the report shows what the others would gain. */
  return (plays: Plays): Record<keyof MatchCounts, Int32Array> => {
    const mended = { ...plays, artist: repairedColumn(plays.artist), song: repairedColumn(plays.song) };
    const isSame = mended.artist.values === plays.artist.values && mended.song.values === plays.song.values;
    const titleArtist = nearest(plays);
    const titleArtistRepaired = isSame ? titleArtist : nearest(mended);
    return {
      exact: ofEqualLength(titleArtist, plays.length),
      titleArtist,
      exactRepaired: ofEqualLength(titleArtistRepaired, plays.length),
      titleArtistRepaired,
    };
  };
}
