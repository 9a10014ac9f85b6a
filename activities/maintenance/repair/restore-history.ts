import type { Store } from "../../../lake/core/store/store.ts";
import { unlessDamaged } from "../../../lake/damage.ts";
import { isUnknownSource } from "../../../lake/domain/model/source-names.ts";
import { damagedAmong, loadRows } from "../../../lake/domain/state/arrow-files.ts";
import {
  currentState,
  filesOfHistory,
  loadHistory,
  saveHistory,
  withRetired,
} from "../../../lake/domain/state/history.ts";
import type { State } from "../../../lake/domain/state/history.ts";
import { PARTS } from "../../../lake/domain/state/kept.ts";
import type { Extracts, Part } from "../../../lake/domain/state/kept.ts";
import { withSegments } from "../../../lake/domain/state/listed-files.ts";
import type { Manifest } from "../../../lake/domain/state/manifest.ts";
import { groupBy } from "../../../lake/lists.ts";
import { loadExtracts, saveExtracts } from "../../rewrite/past-states.ts";
import { tablesAreNewer } from "../../run.ts";
import type { Run } from "../../run.ts";

/** For each batch, a text that is equal wherever the batch has the same files. */
function filesByBatch(parts: Part[]): Map<string, string> {
  const fileSetOf = (batchParts: Part[]) => [...new Set(batchParts.map((part) => part.file))].sort().join();
  return new Map(
    [...groupBy(parts, (part) => part.batch)].map(([batch, batchParts]) => [batch, fileSetOf(batchParts)]),
  );
}

const batchesWith = (parts: Part[], keys: Set<string>) =>
  new Set(parts.filter((part) => keys.has(part.file)).map((part) => part.batch));

/** The extracts of the present state before the repair and after it, and the kept files that are damaged. */
export interface RepairedPresent {
  partsBefore: Part[];
  repaired: Extracts;
  damagedKeys: Set<string>;
}

/**
 * A past state's extracts, with its damaged batches replaced by their repaired form. Undefined if that cannot be done.
 */
export function withRepairedBatches(
  past: Extracts,
  { partsBefore, repaired, damagedKeys }: RepairedPresent,
): Extracts | undefined {
  const damaged = batchesWith(past.parts, damagedKeys);
  if (damaged.size === 0) return past;

  // Only a batch that the state shared with the present has been repaired.
  const filesThen = filesByBatch(past.parts);
  const filesNow = filesByBatch(partsBefore);
  if ([...damaged].some((batch) => filesThen.get(batch) !== filesNow.get(batch))) return undefined;

  // Rows of no known source may be from any damaged batch, so they fit only a state that has all of those.
  const unplaced = repaired.sources.filter(({ url, batch }) => isUnknownSource(url) && !filesNow.has(batch));
  if (unplaced.length > 0 && damaged.size < batchesWith(partsBefore, damagedKeys).size) return undefined;

  const replaced = new Set([...damaged, ...unplaced.map(({ batch }) => batch)]);
  const swap = <T extends { batch: string }>(old: T[], fresh: T[]) => [
    ...old.filter(({ batch }) => !replaced.has(batch)),
    ...fresh.filter(({ batch }) => replaced.has(batch)),
  ];
  return { sources: swap(past.sources, repaired.sources), parts: swap(past.parts, repaired.parts) };
}

async function restoreState(
  lake: Store,
  state: State,
  { lists }: Manifest,
  present: RepairedPresent,
): Promise<State | undefined> {
  if (state.sources === lists.sources && state.parts === lists.parts)
    return saveExtracts(lake, state, present.repaired);

  const past = await unlessDamaged(loadExtracts(lake, state));
  if (!past) return undefined;
  const restored = withRepairedBatches(past, present);
  if (restored === past) return state;
  return restored && saveExtracts(lake, state, restored);
}

/**
 * Gives each past state the repaired form of the damaged batches that it shares with the present. Returns the new
 * history, and how many states are beyond repair.
 */
export async function restoreHistory(
  lake: Store,
  manifest: Manifest | undefined,
  repaired: Extracts,
  run: Run,
): Promise<{ history: string | undefined; dropped: number }> {
  if (!manifest) return { history: undefined, dropped: 0 };
  const history = await unlessDamaged(loadHistory(lake, manifest));
  const states = history ?? [currentState(manifest)];
  const index = (await unlessDamaged(loadRows(lake, manifest.lists.parts, PARTS))) ?? [];
  const lists = await withSegments(lake, [manifest.lists.sources, manifest.lists.parts]);
  const damagedKeys = await damagedAmong(lake, [
    ...filesOfHistory(states),
    ...lists,
    ...index.map((part) => part.file),
  ]);
  // The rows of newer tables belong to no past state.
  if (tablesAreNewer(run) && damagedKeys.size === 0 && history) return { history: undefined, dropped: 0 };

  const kept: State[] = [];
  for (const state of states) {
    const restored = await restoreState(lake, state, manifest, { partsBefore: index, repaired, damagedKeys });
    if (restored) kept.push(restored);
  }
  return {
    history: await saveHistory(lake, await withRetired(lake, kept, [], repaired.parts)),
    dropped: states.length - kept.length,
  };
}
