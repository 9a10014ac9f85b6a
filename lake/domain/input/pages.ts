import { toText } from "./values.ts";
import type { Token } from "./values.ts";

// What a log record's `page` and `song`, as they are written in the JSON, say about whether it is a play.

export const hasValue = (token: Token) => token !== undefined && token !== "null" && token !== "NaN";
export const namesSong = (song: Token) => hasValue(song) && song !== '""';

const foldPage = (page: string) => page.toLowerCase().replace(/[\s_-]/g, "");

/** Case, spaces, `_` and `-` make no difference. */
export function isAmongPages(page: string | null, pages: string[]): boolean {
  return page !== null && pages.some((each) => foldPage(each) === foldPage(page));
}

export function isPlayPage(page: string, playPages: string[]): boolean {
  if (page === '"NextSong"') return true;
  try {
    return isAmongPages(toText(page), playPages);
  } catch {
    // The page is no text, and its record is rejected for that.
    return false;
  }
}

/** The page decides. A record without one is a play if it names a song. */
export function isPlayRecord(page: Token, song: Token, playPages: string[]): boolean {
  return hasValue(page) ? isPlayPage(page!, playPages) : namesSong(song);
}

/**
 * The other pages of Sparkify's own logs.
 * They are known to be no plays, even where an event names the song that was playing.
 */
export const OTHER_PAGES = [
  "About",
  "Add Friend",
  "Add to Playlist",
  "Cancel",
  "Cancellation Confirmation",
  "Downgrade",
  "Error",
  "Help",
  "Home",
  "Login",
  "Logout",
  "Register",
  "Roll Advert",
  "Save Settings",
  "Settings",
  "Submit Downgrade",
  "Submit Registration",
  "Submit Upgrade",
  "Thumbs Down",
  "Thumbs Up",
  "Upgrade",
];
