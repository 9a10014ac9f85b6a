import { run } from "../../client/index.ts";
import { queryLake } from "../../lake/sql/query.ts";
import { openStore } from "../../lake/store/open.ts";
import { verifyLake } from "../../lake/verify/verify.ts";
import { keysIn, newFolder, put } from "./places.js";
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
