import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { currentState, loadHistory, saveHistory, withRetired } from "../../lake/domain/state/history.ts";
import type { State } from "../../lake/domain/state/history.ts";
import { PARTS, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Extracts, Part } from "../../lake/domain/state/kept.ts";
import { saveList } from "../../lake/domain/state/long-lists.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import { isSameList } from "../../lake/lists.ts";
import { count } from "../../lake/wording.ts";
import { stateUpdater } from "./units.ts";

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

/** The lake's states, as far as they are known. `historyKey` is given where the run has rewritten them already. */
export async function pastStates(lake: Store, historyKey: string | undefined): Promise<State[]> {
  const { manifest } = await lastKnownManifest(lake);
  if (!manifest) return [];
  return (await unlessDamaged(loadHistory(lake, manifest, historyKey))) ?? [currentState(manifest)];
}

/**
 * Passes every state but the unsure ones through `update`, and leaves out any that has a damaged file.
 * It saves the history, unless that is as it was.
 */
export async function rewriteHistory(
  lake: Store,
  states: State[],
  unsure: string[],
  update: ReturnType<typeof stateUpdater>,
) {
  const sure = states.filter(({ summary }) => !unsure.includes(summary.id));
  const rewritten: State[] = [];
  let newestParts: Part[] = [];
  for await (const { state, ...before } of intactExtracts(lake, sure)) {
    const after = update(before);
    if ("damaged" in after) continue;
    const isSame = after.sources === before.sources && after.parts === before.parts;
    rewritten.push(isSame ? state : await saveExtracts(lake, state, after));
    newestParts = after.parts;
  }

  const lost = sure.length - rewritten.length;
  return {
    history: isSameList(rewritten, states)
      ? undefined
      : await saveHistory(lake, await withRetired(lake, rewritten, [], newestParts)),
    warnings: lost
      ? [`${count(lost, "earlier state")} of the lake had damaged files, and cannot be restored any more.`]
      : [],
  };
}
