import { groupBy } from "../../../lake/lists.ts";
import { isUnknownSource } from "../../../lake/model/records.ts";
import { loadRows, saveList, unsoundAmong } from "../../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../../lake/state/damage.ts";
import { currentState, filesOfHistory, loadHistory, saveHistory, withRetired } from "../../../lake/state/history.ts";
import type { State } from "../../../lake/state/history.ts";
import { PARTS, SOURCES } from "../../../lake/state/kept.ts";
import type { Part } from "../../../lake/state/kept.ts";
import type { Manifest } from "../../../lake/state/manifest.ts";
import { inFlight } from "../../../lake/store/in-flight.ts";
import type { Store } from "../../../lake/store/store.ts";
import type { Extracts } from "../../extract/recovered-copies.ts";
import type { Run } from "../../step.ts";

const filesByBatch = (parts: Part[]) =>
  new Map(
    [...groupBy(parts, (part) => part.batch)].map(([batch, own]) => [
      batch,
      [...new Set(own.map((part) => part.file))].sort().join(),
    ]),
  );

/**
 * Gives each past state the repaired form of the damaged batches that it shares with the present. Returns the new
 * history, and how many states are beyond repair.
 */
export async function mendHistory(
  lake: Store,
  manifest: Manifest | undefined,
  repaired: Extracts,
  { tablesAreNewer }: Pick<Run, "tablesAreNewer">,
): Promise<{ history: string | undefined; dropped: number }> {
  if (!manifest) return { history: undefined, dropped: 0 };
  const history = await unlessDamaged(loadHistory(lake, manifest));
  const states = history ?? [currentState(manifest)];
  const index = (await unlessDamaged(loadRows(lake, manifest.lists.parts, PARTS))) ?? [];
  const unsound = await unsoundAmong(lake, [...filesOfHistory(states), ...index.map((part) => part.file)]);
  // The rows of newer tables belong to no past state.
  if (tablesAreNewer && unsound.size === 0 && history) return { history: undefined, dropped: 0 };
  const present = filesByBatch(index);
  const lostBatches = new Set(index.filter((part) => unsound.has(part.file)).map((part) => part.batch));
  const unplaced = repaired.sources
    .filter(({ url, batch }) => isUnknownSource(url) && !present.has(batch))
    .map(({ batch }) => batch);
  const saved = async (state: State, { sources, parts }: Extracts): Promise<State> => ({
    ...state,
    sources: await saveList(lake, "sources", SOURCES, sources),
    parts: await saveList(lake, "parts", PARTS, parts),
  });

  async function mended(state: State): Promise<State | undefined> {
    if (state.sources === manifest!.lists.sources && state.parts === manifest!.lists.parts)
      return saved(state, repaired);
    if (unsound.has(state.sources) || unsound.has(state.parts)) return undefined;
    const [sources, parts] = await Promise.all([
      loadRows(lake, state.sources, SOURCES),
      loadRows(lake, state.parts, PARTS),
    ]);
    const damaged = new Set(parts.filter((part) => unsound.has(part.file)).map((part) => part.batch));
    if (damaged.size === 0) return state;
    const own = filesByBatch(parts);
    // Rows of no known source may be from any damaged batch, so they fit only a state that has all of those.
    const isShared = [...damaged].every((batch) => own.get(batch) === present.get(batch));
    if (!isShared || (unplaced.length > 0 && damaged.size < lostBatches.size)) return undefined;
    const taken = new Set([...damaged, ...unplaced]);
    const swap = <T extends { batch: string }>(old: T[], now: T[]) => [
      ...old.filter(({ batch }) => !taken.has(batch)),
      ...now.filter(({ batch }) => taken.has(batch)),
    ];
    return saved(state, { sources: swap(sources, repaired.sources), parts: swap(parts, repaired.parts) });
  }

  const kept = (await inFlight({ concurrency: 1 }, states, mended)).filter((state) => state !== undefined);
  return {
    history: await saveHistory(lake, await withRetired(lake, kept, [], repaired.parts)),
    dropped: states.length - kept.length,
  };
}
