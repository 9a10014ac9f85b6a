import { isWithin } from "../../core/store/location.ts";
import type { Input } from "../definition/inputs.ts";
import { exclusionTest, globMatcher } from "./names.ts";

async function coverageOf({ from, exclude = [] }: Input) {
  if (from === undefined) return { holds: () => false, excludes: () => false };
  const patternAt = from.search(/[*?[{]/);
  const folder = patternAt < 0 ? from : from.slice(0, from.lastIndexOf("/", patternAt));
  const matches = patternAt < 0 ? undefined : await globMatcher(from.slice(folder.length + 1));
  const holds = (url: string) =>
    isWithin(url, from) || (isWithin(url, folder) && Boolean(matches?.(url.slice(folder.length + 1))));
  return { holds, excludes: await exclusionTest(folder, exclude) };
}

export interface InputOfFile {
  /** The first input that holds the file and does not exclude it, or else the first that holds it. */
  input: Input | undefined;
  /** Whether every input that holds the file excludes it. */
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
