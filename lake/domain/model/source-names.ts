import { compareText } from "../../core/columns/order.ts";

// The names of sources, as the list of sources and each record's `file` have them. A name is a file's URL, that URL
// with the version that it stands for, or the label of rows that a repair could not trace to a file.

/** Joins an archive's URL to the name of an entry. */
export const IN_ARCHIVE = "!/";

/** A repair names rows so when it cannot tell their source. It sorts after every URL, so such rows win. */
export const UNKNOWN_SOURCE = "unknown:";
export const isUnknownSource = (name: string) => name.startsWith(UNKNOWN_SOURCE);

/**
 * Whether a source holds plays that came back from `songplays` alone, and so lack their song and
 * their place in the session.
 */
export const holdsPartialPlays = (name: string) => /^unknown:(~\d+\/)?songplays/.test(name);

/**
 * Under `changedFiles: keep`, what a file held before it changed stays as a source.
 * Its version is the time of that change.
 */
export const earlierVersionOf = (url: string, replacedAt: string) => `(until ${replacedAt}) ${url}`;
export const isEarlierVersion = (name: string) => name.startsWith("(until ");

/** The URL of the file that a source is, or is an earlier version of. */
export const fileOfSource = (name: string) => (isEarlierVersion(name) ? name.slice(name.indexOf(") ") + 2) : name);

const versionOfSource = (name: string) => name.slice(0, name.length - fileOfSource(name).length);

/** The name of a version of a file that is older than those of these names, and than the time `at`. */
export function oldestVersionOf(url: string, names: string[], at: string): string {
  const times = names.map((name) => Date.parse(versionOfSource(name).slice("(until ".length, -") ".length)) - 1);
  return earlierVersionOf(url, new Date(Math.min(Date.parse(at), ...times)).toISOString());
}

/** The name of the same version of a file that is now at `url`. */
export const atUrl = (name: string, url: string) => versionOfSource(name) + url;

/** A text that sorts by URL, then by version with the present one last, and then by the entry of an archive. */
function rankOf(name: string): string {
  if (!isEarlierVersion(name)) return `${name}\x01`;
  const [url, ...entry] = fileOfSource(name).split(IN_ARCHIVE);
  return [`${url}\x00${versionOfSource(name)}`, ...entry].join(IN_ARCHIVE);
}

/** Orders the files that records are from. Of two copies of a record, the one from the later file wins. */
export function compareOrigins(a: string, b: string): number {
  return isEarlierVersion(a) || isEarlierVersion(b) ? compareText(rankOf(a), rankOf(b)) : compareText(a, b);
}
