import { isWithin } from "../../core/store/location.ts";
import type { Selection } from "../model/fields.ts";
import { globMatcher, isArchiveName } from "./names.ts";

// Applies an input's `include` and `exclude` to its files, and to the entries of its archives.
//
// An archive is taken as a folder would be. If `include` names it, all that it holds is included. Any other archive is
// opened, since `include` may name some of its entries.

/** What is read of a file or an entry. Only an archive is read in part. */
export type Choice = "nothing" | "included entries" | "all";
export type Chooser = (path: string, isInsideIncluded?: boolean) => Choice;

/** A pattern without a slash matches at any depth. */
async function matcherOf(patterns: string[]): Promise<(path: string) => boolean> {
  const anchored = (pattern: string) => (pattern.includes("/") ? pattern.replace(/^\.?\/|\/$/g, "") : `**/${pattern}`);
  const matchers = await Promise.all(patterns.map((pattern) => globMatcher(anchored(pattern))));
  return (path) => matchers.some((matches) => matches(path));
}

/** Chooses by the path under an input's folder, or in an archive. */
export async function pathChooser({ include, exclude = [] }: Selection): Promise<Chooser> {
  const isExcluded = await matcherOf(exclude);
  const isIncluded = include ? await matcherOf(include) : () => true;
  return (path, isInsideIncluded) => {
    if (isExcluded(path)) return "nothing";
    if (isInsideIncluded || isIncluded(path)) return "all";
    return isArchiveName(path) ? "included entries" : "nothing";
  };
}

/** Chooses by URL. `place` is the input's folder, or its one file. */
export async function urlChooser(place: string, selection: Selection): Promise<Chooser> {
  const choose = await pathChooser(selection);
  return (url) => {
    if (url === place) return choose(url.slice(url.lastIndexOf("/") + 1));
    return isWithin(url, place) ? choose(url.slice(place.length).replace(/^\//, "")) : "all";
  };
}

/** The folder or file that an input names, up to any pattern. */
export function placeBeforePattern(from: string): string {
  const patternAt = from.search(/[*?[{]/);
  return patternAt < 0 ? from : from.slice(0, from.lastIndexOf("/", patternAt));
}

/**
 * Returns a function that gives the patterns for the entries of one of an input's files, if it
 * is an archive and has any.
 */
export async function entrySelector({
  from = "",
  include,
  exclude,
}: Selection & { from: string | undefined }): Promise<(url: string) => Selection | undefined> {
  if (!include && !exclude) return () => undefined;
  const choose = await urlChooser(placeBeforePattern(from), { include });
  return (url) => (isArchiveName(url) ? { include: choose(url) === "all" ? undefined : include, exclude } : undefined);
}
