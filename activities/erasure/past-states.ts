import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { currentState, loadHistory, saveHistory, withRetired } from "../../lake/domain/state/history.ts";
import type { State } from "../../lake/domain/state/history.ts";
import { PARTS, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Extracts, Part } from "../../lake/domain/state/kept.ts";
import { saveList } from "../../lake/domain/state/long-lists.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import { groupBy } from "../../lake/lists.ts";
import { count } from "../../lake/wording.ts";
import { sourceAdopter } from "../run-inputs.ts";
import type { Run } from "../step.ts";
import { erasedUsersOf } from "./erased-list.ts";
import { idPathsOf } from "./id-places.ts";
import { personalFiles, rewriteFiles, withRewrites } from "./kept-files.ts";
import type { Rewrites } from "./kept-files.ts";
import type { KeptLog } from "./other-paths.ts";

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

/** The logs of some states, and their kept files that may hold something of a user's. What states share is given once. */
export async function personalDataOf(lake: Store, run: Run, states: AsyncIterable<Extracts> | Extracts[]) {
  const adopt = await sourceAdopter(lake, run);
  const files = new Map<string, Part[]>();
  const logs = new Map<string, KeptLog>();
  for await (const extracts of states) {
    for (const spans of personalFiles(extracts)) files.set(spans[0]!.file, spans);
    const batches = groupBy(extracts.parts, (part) => part.batch);
    for (const source of adopt(extracts.sources)) {
      const isRead = source.kind === "logs" && source.state !== "forgotten";
      if (isRead) logs.set(`${source.batch} ${source.url} ${source.inputs}`, { source, batches });
    }
  }
  return { files: [...files.values()], logs: [...logs.values()] };
}

/** Writes the kept files of some states again, wherever they hold an erased user. */
export async function eraseFrom(
  lake: Store,
  run: Run,
  states: AsyncIterable<Extracts> | Extracts[],
): Promise<Rewrites> {
  const users = (await erasedUsersOf(lake, run))!;
  const { files, logs } = await personalDataOf(lake, run, states);
  const idPaths = idPathsOf(
    logs.map(({ source }) => source),
    users,
  );
  return rewriteFiles(lake, files.flat(), users, { idPaths });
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

/**
 * For any command that finds users on the erased list whom the kept files may still hold, as after the restore of an
 * older `_lake/`. It takes them out of what the run is to commit, and out of the history. Undefined if none was there.
 */
export async function catchUpOnErasures(lake: Store, run: Run, next: Extracts, historyKey: string | undefined) {
  const states = await pastStates(lake, historyKey);
  async function* everyState() {
    yield* intactExtracts(lake, states);
    yield next;
  }
  const rewrites = await eraseFrom(lake, run, everyState());
  if (rewrites.taken.length === 0) return undefined;

  const { history, warnings } = await rewriteHistory(lake, states, (state) => withRewrites(lake, state, rewrites));
  const finding = "The files under _lake/ held events of erased users, which were erased again.";
  return { ...(await withRewrites(lake, next, rewrites)), history, warnings: [finding, ...warnings] };
}
