import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { currentState, loadHistory, saveHistory, withRetired } from "../../lake/domain/state/history.ts";
import type { State } from "../../lake/domain/state/history.ts";
import { PARTS, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Extracts, Part } from "../../lake/domain/state/kept.ts";
import { saveList } from "../../lake/domain/state/long-lists.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import { count, some } from "../../lake/wording.ts";
import type { Run } from "../step.ts";
import { keyOfLog } from "./id-places.ts";
import { withRewrites } from "./kept-files.ts";
import type { Mark } from "./other-paths.ts";
import { planSearch, runSearch, urlsWithoutPath } from "./search.ts";

// Rule 3 of docs/guarantees.md: erased stays erased. No state that a rollback can reach may hold an erased user.

export async function loadExtracts(
  lake: Store,
  { sources, parts }: Pick<State, "sources" | "parts">,
): Promise<Extracts> {
  return { sources: await loadRows(lake, sources, SOURCES), parts: await loadRows(lake, parts, PARTS) };
}

/** Saves the two lists, and returns the state with their keys in place of its own. */
export async function saveExtracts(lake: Store, state: State, { sources, parts }: Extracts): Promise<State> {
  return {
    ...state,
    sources: await saveList(lake, "sources", SOURCES, sources),
    parts: await saveList(lake, "parts", PARTS, parts),
  };
}

/** The extracts of each state whose lists are intact. One at a time, since every state lists all its sources. */
export async function* intactExtracts(lake: Store, states: State[]): AsyncGenerator<Extracts & { state: State }> {
  for (const state of states) {
    const extracts = await unlessDamaged(loadExtracts(lake, state));
    if (extracts) yield { ...extracts, state };
  }
}

/** Saves the history with every state passed through `rewrite`. A state that has a damaged file is left out. */
export async function rewriteHistory(lake: Store, states: State[], rewrite: (extracts: Extracts) => Promise<Extracts>) {
  const rewritten: State[] = [];
  let newestParts: Part[] = [];
  for await (const { state, ...before } of intactExtracts(lake, states)) {
    const after = await unlessDamaged(rewrite(before));
    if (!after) continue;
    const saved = await saveExtracts(lake, state, after);
    rewritten.push(saved);
    newestParts = after.parts;
  }
  const history = await saveHistory(lake, await withRetired(lake, rewritten, [], newestParts));
  const lost = states.length - rewritten.length;
  const warnings = lost
    ? [`${count(lost, "earlier state")} of the lake had damaged files, and cannot be restored any more.`]
    : [];
  return { history, warnings };
}

/** The lake's states, as far as they are known. `historyKey` is given where the run has rewritten them already. */
export async function pastStates(lake: Store, historyKey: string | undefined): Promise<State[]> {
  const { manifest } = await lastKnownManifest(lake);
  if (!manifest) return [];
  return (await unlessDamaged(loadHistory(lake, manifest, historyKey))) ?? [currentState(manifest)];
}

export function warningOfDroppedStates(ids: string[]): string[] {
  if (ids.length === 0) return [];
  return [
    `The states that these runs left had logs read without userId, or with another path to it, so the users' events in them cannot be told. They can no longer be restored: ${some(ids, 20)}.`,
  ];
}

interface Pending extends Extracts {
  /** The key of the history, if the run has rewritten it already. */
  history?: string;
  erasedOnReading?: Mark[];
}

/**
 * For any command whose kept files may still hold erased users, as after the restore of an older `_lake/`, or when an input
 * gains a path to their ids. It takes them out of what the run is to commit, and out of the history. `erased` is undefined if
 * neither had to change.
 */
export async function catchUpOnErasures(lake: Store, run: Run, next: Pending) {
  const states = await pastStates(lake, next.history);
  async function* everyState() {
    yield* intactExtracts(lake, states);
    yield next;
  }
  const search = await planSearch(lake, run, everyState(), next.erasedOnReading);
  const rewrites = await runSearch(lake, search);

  const blind = urlsWithoutPath(search, next.sources);
  const ofBlind = `These sources were read before their input said where userId is, so they may hold events of erased users: ${some(blind, 3)}. Put the files back and run, or take their rows away with sparkify forget.`;
  const warnings = blind.length > 0 ? [ofBlind] : [];
  const present = new Set(next.sources.map(keyOfLog));
  const unsure: string[] = [];
  for await (const { state, sources } of intactExtracts(lake, search.withoutPath.size > 0 ? states : [])) {
    const onlyPast = sources.filter((source) => !present.has(keyOfLog(source)));
    if (urlsWithoutPath(search, onlyPast).length > 0) unsure.push(state.summary.id);
  }
  if (rewrites.taken.length + unsure.length === 0) return { erased: undefined, warnings };

  const sure = states.filter(({ summary }) => !unsure.includes(summary.id));
  const past = await rewriteHistory(lake, sure, (state) => withRewrites(lake, state, rewrites));
  if (rewrites.taken.length > 0)
    warnings.push("The files under _lake/ held events of erased users, which were erased again.");
  return {
    erased: { ...(await withRewrites(lake, next, rewrites)), history: past.history },
    warnings: [...warnings, ...warningOfDroppedStates(unsure), ...past.warnings],
  };
}
