import { run } from "../../client/index.ts";
import { queryLake } from "../../lake/readers/query/query.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { verifyLake } from "../../lake/readers/verify/verify.ts";
import { contents, keysIn, newFolder, put } from "./places.js";
import { basics } from "./records.js";

/** Builds a lake, and gives its places. */
export async function built(files = basics(), options = {}, lake = newFolder()) {
  const input = await put(newFolder(), files);
  const summary = await run({ input, output: lake, ...options });
  return { input, lake, summary, again: (more) => run({ input, output: lake, ...more }) };
}

export async function rowsOf(lake, sql, options) {
  const all = [];
  const collect = async ({ pages }) => {
    for await (const page of pages) all.push(...page);
  };
  await queryLake(await openStore(lake), sql, collect, options);
  return all;
}

export const faultsIn = async (lake) => (await verifyLake(await openStore(lake))).findings;

export const keptFiles = async (lake, stem) =>
  (await keysIn(lake)).filter((key) => new RegExp(`^_lake/kept/${stem}-[0-9a-f]{24}`).test(key));

export const without = (files, path) => Object.fromEntries(Object.entries(files).filter(([each]) => each !== path));

/** Copies `_lake/`, and gives a function that puts that copy in place of whatever is there then. */
export async function backUp(lake) {
  const isState = (key) => key.startsWith("_lake/");
  const copy = await contents(lake, isState);
  return async () => {
    const later = (await keysIn(lake)).filter(isState);
    await put(lake, { ...Object.fromEntries(later.map((key) => [key, null])), ...copy });
  };
}

export const deleteKept = async (lake, stem) =>
  put(lake, Object.fromEntries((await keptFiles(lake, stem)).map((key) => [key, null])));

/** Changes to an input that make it empty, as when its raw files have expired. */
export const EXPIRED = { log_data: null, song_data: null };
