import { dropCachedLake } from "../../lake/core/store/cache-folder.ts";
import { isWithin } from "../../lake/core/store/location.ts";
import { TEMPORARY } from "../../lake/core/store/store.ts";
import type { Entry, Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { dayOfPath } from "../../lake/domain/layout/paths.ts";
import { DAY } from "../../lake/domain/model/days.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { filesOfHistory, loadHistory } from "../../lake/domain/state/history.ts";
import { ERASURE_PENDING, JOURNAL_KEY, readJournal } from "../../lake/domain/state/journal.ts";
import {
  ATHENA_RESULTS,
  CHECK_FAILURES_KEY,
  DAMAGED,
  DIFFS,
  FAILED_KEY,
  FLAT_SONGS_KEY,
  KEPT,
  OUTGOING,
  PARTS,
} from "../../lake/domain/state/kept.ts";
import { readsInput } from "../../lake/domain/run/commands.ts";
import { FAILED_RUNS_KEY } from "../../lake/domain/state/failed-runs.ts";
import { releaseLease } from "../../lake/domain/state/lease.ts";
import { filesOfLists } from "../../lake/domain/state/listed-files.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { copyFlatSongs, GLUE_SONGS_KEY } from "../../lake/readers/warehouse/glue/flat-songs.ts";
import { purgesPast } from "../run.ts";
import type { Run, RunDefinition } from "../run.ts";
import { RECEIPTS, RUNS } from "../staging.ts";
import type { Step } from "../step.ts";

/** What under `_lake/` a commit may delete. All else there stays, whoever put it there. */
const DISPOSABLE = [
  RECEIPTS,
  KEPT,
  RUNS,
  OUTGOING,
  DIFFS,
  TEMPORARY,
  ATHENA_RESULTS,
  FAILED_KEY,
  FAILED_RUNS_KEY,
  CHECK_FAILURES_KEY,
  FLAT_SONGS_KEY,
];

/**
 * Of these keys under `_lake/`, the ones to delete.
 * An erasure or a new mask also deletes the damaged files that a repair has saved.
 */
export function unneededKeys(
  keys: string[],
  needed: Set<string>,
  { purgesCopies }: { purgesCopies: boolean },
): string[] {
  const places = purgesCopies ? [...DISPOSABLE, DAMAGED] : DISPOSABLE;
  return keys.filter((key) => !needed.has(key) && places.some((place) => isWithin(key, place)));
}

/** A repair's copy of a damaged file expires with its day, or else by the time when it was made. */
function hasExpired({ key, modifiedAt = Infinity }: Entry, { keepFrom = -Infinity }: RunDefinition): boolean {
  return isWithin(key, DAMAGED) && Math.min(modifiedAt, (dayOfPath(key) ?? Infinity) * DAY) < keepFrom;
}

/** The kept files that a manifest and its history need. */
export async function neededBy(lake: Store, manifest: Manifest): Promise<Set<string>> {
  const [parts, states, lists] = await Promise.all([
    loadRows(lake, manifest.lists.parts, PARTS),
    loadHistory(lake, manifest),
    filesOfLists(lake, manifest.lists),
  ]);
  const flatSongs = manifest.flatSongs ? [FLAT_SONGS_KEY] : [];
  return new Set([...lists, ...flatSongs, ...parts.map((part) => part.file), ...filesOfHistory(states)]);
}

/** Step 7 of a commit. It deletes all that the manifest and its history do not need, also what crashed runs left. */
export async function cleanUp({ lake, assertLease }: Step, run: Run, manifest: Manifest): Promise<void> {
  const [needed, listing, journal] = await Promise.all([
    neededBy(lake, manifest),
    lake.list("_lake"),
    unlessDamaged(readJournal(lake)),
  ]);
  const keys = listing.map((entry) => entry.key);
  // The journal tells of an erasure or a new mask that committed and then crashed.
  const purgesCopies = purgesPast(run) || journal?.includes(ERASURE_PENDING) === true;
  if (manifest.runs[0].checks) needed.add(CHECK_FAILURES_KEY);
  if (!readsInput(run.command)) needed.add(FAILED_RUNS_KEY);
  const expired = purgesCopies
    ? []
    : listing.filter((entry) => hasExpired(entry, run.definition)).map(({ key }) => key);
  const unneeded = [...unneededKeys(keys, needed, { purgesCopies }), ...expired];

  await assertLease("now");
  if (purgesCopies) {
    // The journal outlasts the traces of the users, so that after a crash here the next commit deletes them.
    await lake.remove(unneeded);
    if (keys.includes(GLUE_SONGS_KEY) && manifest.definition?.masks.length)
      await (manifest.flatSongs ? copyFlatSongs(lake) : lake.remove([GLUE_SONGS_KEY]));
    await dropCachedLake(lake.root);
    await lake.remove([JOURNAL_KEY]);
  } else {
    await lake.remove([JOURNAL_KEY, ...unneeded]);
  }
  await releaseLease(lake, run);
}
