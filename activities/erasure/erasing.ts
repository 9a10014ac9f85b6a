// Rule 3 of docs/guarantees.md: erased stays erased. No state that a rollback can reach may hold an erased user.
//
// `erase` begins this rewrite. It is also due for any other command whose kept files may still hold such users, as
// after the restore of an older `_lake/`, or when an input gains a path to their ids.

import type { Store } from "../../lake/core/store/store.ts";
import { isRowsOfTable } from "../../lake/domain/model/records.ts";
import { COMMANDS } from "../../lake/domain/run/commands.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { groupBy } from "../../lake/lists.ts";
import { some } from "../../lake/wording.ts";
import { extractsOf, withWarnings } from "../change.ts";
import type { Change } from "../change.ts";
import type { Edit } from "../extract/parts.ts";
import { intactExtracts, pastStates } from "../rewrite/past-states.ts";
import type { Editor, Preparation, Rewrite, RewriteContext, Tally } from "../rewrite/rewrite.ts";
import { purging } from "../run.ts";
import { erasedUsersOf } from "./erased-list.ts";
import { tagOf } from "./given-ids.ts";
import { erasureIn, ID_PATHS, keyOfLog } from "./id-places.ts";
import { hasOtherReading, MARKS, positionsByBatch } from "./other-paths.ts";
import { planSearch, saveSearch, urlsWithoutPath } from "./search.ts";
import { withoutErased } from "./without-erased.ts";

export function warningOfDroppedStates(ids: string[]): string[] {
  if (ids.length === 0) return [];
  return [
    `The states that these runs left had logs read without userId, or with another path to it, so the users' events in them cannot be told. They can no longer be restored: ${some(ids, 20)}.`,
  ];
}

async function isDue(lake: Store, change: Change): Promise<boolean> {
  const { run, erasedOnReading = [] } = change;
  if (run.found.erasures === "pending") return true;
  return erasedOnReading.length > 0 && hasOtherReading((await extractsOf(lake, change)).sources, erasedOnReading);
}

/** Unlike `erase`, another command goes on where it cannot look, and says so. */
async function prepare(lake: Store, change: Change): Promise<Preparation> {
  const states = await pastStates(lake, change.history);
  const present = await extractsOf(lake, change);
  async function* everyState() {
    yield* intactExtracts(lake, states);
    yield present;
  }
  const search = await planSearch(lake, change.run, everyState(), change.erasedOnReading);

  const presentLogs = new Set(present.sources.map(keyOfLog));
  const unsureStates: string[] = [];
  for await (const { state, sources } of intactExtracts(lake, search.withoutPath.size > 0 ? states : [])) {
    const onlyPast = sources.filter((source) => !presentLogs.has(keyOfLog(source)));
    if (urlsWithoutPath(search, onlyPast).length > 0) unsureStates.push(state.summary.id);
  }

  const blind = urlsWithoutPath(search, present.sources);
  const ofBlind = `These sources were read before their input said where userId is, or their table what its user is, so they may hold events of erased users: ${some(blind, 3)}. Put the files back and run, or take their rows away with sparkify forget.`;
  const warnings = [...(blind.length > 0 ? [ofBlind] : []), ...warningOfDroppedStates(unsureStates)];
  return { warnings, unsureStates, files: await saveSearch(lake, change.run, search) };
}

/** Its tally has the erased ids that it met, each as `tagOf` gives it. */
async function editor({ lake, run, files }: RewriteContext): Promise<Editor> {
  const users = (await erasedUsersOf(lake, run))!;
  const logsOfBatch = groupBy(await loadRows(lake, files.idPaths, ID_PATHS), ({ batch }) => batch);
  const positions = positionsByBatch(await loadRows(lake, files.marks, MARKS));

  const tally: Tally = new Map();
  function isErased(user: string): boolean {
    if (!users.isErased(user)) return false;
    tally.set(tagOf(run, user), 1);
    return true;
  }
  function editOf(batch: string): Edit {
    const erasure = erasureIn(logsOfBatch.get(batch) ?? [], { ...users, isErased });
    return (frame, holds) => withoutErased(frame, holds, erasure, positions.get(batch))?.frame ?? frame;
  }
  return { editOf, tally };
}

export const ERASING: Rewrite = {
  title: "erase rows",
  verb: "erased",
  edits: "rows",
  reach: "every state",
  reads: (holds) => isRowsOfTable(holds) || ["events", "plays", "users", "rejects"].includes(holds),
  isDue,
  prepare,
  editor,
  finish(change, { hasEdited, hasUnsureStates }) {
    if (COMMANDS[change.run.command].endsPast || !(hasEdited || hasUnsureStates)) return change;
    const warnings = hasEdited ? ["The files under _lake/ held events of erased users, which were erased again."] : [];
    return withWarnings({ ...change, run: purging(change.run, "erased users") }, warnings);
  },
};
