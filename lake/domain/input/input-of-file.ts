import { isWithin } from "../../core/store/location.ts";
import type { Input } from "../definition/inputs.ts";
import { globMatcher } from "./names.ts";
import { placeBeforePattern, urlChooser } from "./selection.ts";

async function coverageOf(input: Input) {
  const { from } = input;
  if (from === undefined) return { holds: () => false, excludes: () => false };
  const folder = placeBeforePattern(from);
  const matches = folder === from ? undefined : await globMatcher(from.slice(folder.length + 1));
  const holds = (url: string) =>
    isWithin(url, from) || (isWithin(url, folder) && Boolean(matches?.(url.slice(folder.length + 1))));
  const choose = await urlChooser(folder, input);
  return { holds, excludes: (url: string) => choose(url) === "nothing" };
}

export interface InputOfFile {
  /** The first input that holds the file and does not exclude it, or else the first that holds it. */
  input: Input | undefined;
  /** Whether every input that holds the file excludes it, or does not include it. */
  isExcluded: boolean;
}

/** Returns a function that says which of these inputs holds a file, without listing any. */
export async function inputFinder(inputs: Input[]): Promise<(url: string) => InputOfFile> {
  const all = await Promise.all(inputs.map(async (input) => ({ input, ...(await coverageOf(input)) })));
  return (url) => {
    const holders = all.filter(({ holds }) => holds(url));
    const reader = holders.find(({ excludes }) => !excludes(url));
    return { input: (reader ?? holders[0])?.input, isExcluded: holders.length > 0 && !reader };
  };
}
