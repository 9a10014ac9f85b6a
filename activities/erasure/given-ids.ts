import { fingerprint } from "../../lake/checksum.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { maskedAs } from "../../lake/domain/model/fields.ts";
import { canonicalUserId } from "../../lake/domain/model/users.ts";
import { looksLikeList } from "../../lake/domain/run/input-check.ts";
import { erasedTest } from "../../lake/domain/state/erased.ts";
import { readManifest } from "../../lake/domain/state/manifest.ts";
import { Fault } from "../../lake/fault.ts";
import { groupBy } from "../../lake/lists.ts";
import { shellWord, some } from "../../lake/wording.ts";
import { hasherFor } from "../definition/mask-key.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import type { Tally } from "../rewrite/rewrite.ts";
import type { Run } from "../run.ts";
import { tablesWithoutUser } from "./reach.ts";

// The ids that an erasure is given: the forms in which the lake may hold each, and which of them it has found.

/** Stands for an id in the run's folder, where no id may be. */
export const tagOf = (run: Run, user: string) => fingerprint(`${run.id} ${canonicalUserId(user)}`);

/**
 * Returns a function that gives the ids under which the lake may hold a user: the real one, and its hash
 * if ids were ever masked.
 */
export async function idsInLake(lake: Store, run: Run): Promise<(user: string) => string[]> {
  const stored = await definitionOfRun(lake, run);
  const ofTables = Object.entries(stored.userColumns ?? {}).flatMap(([table, columns]) =>
    columns.map((column) => maskedAs(table, column)),
  );
  const hash = ["userid", ...ofTables].some((field) => stored.hashed?.fields.includes(field))
    ? hasherFor(lake.root, stored)
    : undefined;
  return (user) => [user, canonicalUserId(user), ...(hash ? [hash(canonicalUserId(user))] : [])];
}

/** A warning stays well within Temporal's limit for a result. */
const MAX_IDS_NAMED = 2000;

/** A real id may have a comma or a space in it, so only one that matches nobody is taken for a mistake. */
function assertNoLists(unknown: string[]): void {
  const list = unknown.find(looksLikeList);
  if (list === undefined) return;
  throw new Fault(
    "usage",
    `${JSON.stringify(list)} is no user of the lake, and looks like several ids. Nothing was erased. Give each id by itself, as in --user 26 49 or "users": ["26", "49"]. ` +
      "If it is one id, the lake holds nothing of it, and --partial keeps it out of later runs all the same.",
  );
}

/** Sorts the given ids by whether the lake held anything of them. */
export async function reportOnIds(
  lake: Store,
  run: Run,
  { tags, hasBlindSpots }: { tags: Tally; hasBlindSpots: boolean },
  { users, partial }: { users: string[]; partial?: boolean },
) {
  const manifest = await readManifest(lake);
  const idsOf = await idsInLake(lake, run);
  const unmatched = users.filter((user) => !idsOf(user).some((id) => tags.has(tagOf(run, id))));
  const wasErased = manifest.erased ? erasedTest(manifest.erased) : () => false;
  const byCause = groupBy(unmatched, wasErased);
  if (!partial) assertNoLists(byCause.get(false) ?? []);
  const named = (ids: string[]) => some(ids.map(shellWord), MAX_IDS_NAMED);
  const withoutUser = tablesWithoutUser(run, await definitionOfRun(lake, run));
  const unreached =
    withoutUser.length > 0 ? ` These tables from files name no user, and were not searched: ${some(withoutUser)}.` : "";
  const warnings: string[] = [];
  if (hasBlindSpots) {
    if (unmatched.length > 0) warnings.push(`The other sources hold nothing of these users: ${named(unmatched)}.`);
  } else {
    if (byCause.has(false))
      warnings.push(
        `The lake holds nothing of these users: ${named(byCause.get(false)!)}. Check their ids. No later run will take them in.${unreached}`,
      );
    if (byCause.has(true)) warnings.push(`These users were erased already: ${named(byCause.get(true)!)}.`);
  }
  return { found: users.length - unmatched.length, warnings };
}
