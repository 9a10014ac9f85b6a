import { isDeepStrictEqual } from "node:util";
import { historyMs } from "../../lake/run/options.ts";
import type { RunOutcome } from "../../lake/run/summary.ts";
import { unsoundAmong } from "../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../lake/state/damage.ts";
import {
  currentState,
  filesOfHistory,
  loadHistory,
  saveHistory,
  soundStates,
  withinReach,
  withRetired,
} from "../../lake/state/history.ts";
import type { State } from "../../lake/state/history.ts";
import type { Part } from "../../lake/state/kept.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import type { Store } from "../../lake/store/store.ts";
import { changeWarnings } from "./outcome.ts";
import type { Commit } from "./outcome.ts";

/** The lake as this run leaves it. */
interface Next {
  outcome: RunOutcome;
  parts: Part[];
  filesKey: string;
}

async function earlierStates(lake: Store, { run, built }: Commit, previous: Manifest | undefined): Promise<State[]> {
  if (!previous) return [];
  const loading = loadHistory(lake, previous, built.history);
  if (run.mode === "append") return loading;
  return (await unlessDamaged(loading)) ?? [currentState(previous)];
}

/** Adds the run to the lake's history, and its warnings to the run. An idle run adds no state. */
export async function historyAfter(lake: Store, commit: Commit, previous: Manifest | undefined, next: Next) {
  const { run, built } = commit;
  const { outcome, parts, filesKey } = next;
  const before = await earlierStates(lake, commit, previous);
  const last = before.at(-1);
  const hasNewTables = filesKey !== previous?.lists.files;
  const hasNewOptions = !isDeepStrictEqual(last?.summary.options, outcome.options);
  const hasNewExtracts = last?.sources !== built.sources || last.parts !== built.parts;
  const isIdle = run.command === "run" && !hasNewTables && !hasNewOptions && !hasNewExtracts && !built.history;
  // A repair that takes in newer tables stands for the runs that wrote them.
  const editsExtracts = run.command === "rollback" || run.command === "forget" || run.tablesAreNewer === true;
  const isChange = run.command === "run" ? hasNewTables : editsExtracts && (hasNewTables || hasNewExtracts);
  const own: State = { sources: built.sources, parts: built.parts, isChange, summary: outcome, retired: [] };

  const reachable = withinReach(isIdle ? before : [...before, own], historyMs(run.keepHistory), Date.now());
  let states = await withRetired(lake, reachable, before, parts);
  // An overwrite leaves a sound lake whatever it found, so the states that it finds damaged go.
  if (run.mode === "overwrite") {
    const sound = await soundStates(lake, states, await unsoundAmong(lake, filesOfHistory(states)));
    states = await withRetired(lake, sound, states, parts);
  }
  if (isIdle) outcome.sameAs = last!.summary.id;
  const undoTo = states.find((state) => state.summary.id === last?.summary.id);
  outcome.warnings = [...outcome.warnings, ...changeWarnings(commit, previous, outcome, undoTo)];
  const isSame = isIdle && states.length === before.length;
  return (isSame && previous!.lists.history) || saveHistory(lake, states);
}
