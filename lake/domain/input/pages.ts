import { PLAY_PAGE } from "../model/records.ts";
import type { Token } from "./values.ts";

// What a log record's `page` and `song`, as they are written in the JSON, say about whether it is a play.

export const hasValue = (token: Token) => token !== undefined && token !== "null" && token !== "NaN";
export const namesSong = (song: Token) => hasValue(song) && song !== '""';

export function isPlayPage(page: Token): boolean {
  if (page === '"NextSong"') return true;
  const hasEscapes = page?.[0] === '"' && page.includes("\\");
  return hasEscapes && JSON.parse(page) === PLAY_PAGE;
}

/** The page decides. A record without one is a play if it names a song. */
export function isPlayRecord(page: Token, song: Token): boolean {
  return hasValue(page) ? isPlayPage(page) : namesSong(song);
}
