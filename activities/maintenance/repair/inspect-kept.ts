import type { Store } from "../../../lake/core/store/store.ts";
import { unlessDamaged } from "../../../lake/damage.ts";
import { isRowsOfTable } from "../../../lake/domain/model/records.ts";
import type { PartKind } from "../../../lake/domain/model/records.ts";
import { damagedAmong, isIntact, loadRows } from "../../../lake/domain/state/arrow-files.ts";
import { filesOfHistory, loadHistory, loadStates } from "../../../lake/domain/state/history.ts";
import type { State } from "../../../lake/domain/state/history.ts";
import { KEPT, PARTS, SOURCES } from "../../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../../lake/domain/state/kept.ts";
import { filesOfLists } from "../../../lake/domain/state/listed-files.ts";
import type { Manifest } from "../../../lake/domain/state/manifest.ts";
import { holdsByName } from "../../extract/parts.ts";
import { uncommittedExtracts } from "../../staging.ts";

/** What is left of the lists and extracts under `_lake/`. */
export interface KeptState {
  /** Undefined if their list is lost. */
  sources: Source[] | undefined;
  /** The intact extracts. */
  parts: Part[];
  /** The entries of extracts that are missing or damaged. Undefined if the index itself is lost. */
  lost: Part[] | undefined;
  history: State[];
  /** Every kept file that failed. */
  damagedKeys: Set<string>;
}

const STEMS: PartKind[] = ["songs", "events", "plays", "rejects", "users", "times", "artists"];
const isExtract = (stem = "") => STEMS.includes(stem as PartKind) || isRowsOfTable(stem);

/** Format 1 has no such extracts. */
const isOfLaterFormat = (key: string) => holdsByName(key) === "events" || isRowsOfTable(holdsByName(key) ?? "");

/** Without a manifest, a list is trusted only if it is the one intact file of its kind. */
async function onlyList(lake: Store, keys: string[], stem: string): Promise<string | undefined> {
  const named = keys.filter((key) => holdsByName(key) === stem);
  return named.length === 1 && (await isIntact(lake, named[0]!)) ? named[0] : undefined;
}

/** The extracts that are no crashed run's, and no past state's alone. */
async function unindexedParts(lake: Store, keys: string[], history: State[] | undefined): Promise<Part[]> {
  // Where the lake has kept a history that is now lost, live files cannot be told from those it replaced.
  if (!history && keys.some(isOfLaterFormat)) return [];
  const retired = new Set(history?.flatMap((state) => state.retired));
  const files = keys.filter((key) => isExtract(holdsByName(key)) && !retired.has(key));
  const damagedKeys = await damagedAmong(lake, files);
  return files
    .filter((file) => !damagedKeys.has(file))
    .map((file) => ({ batch: "", holds: holdsByName(file) as PartKind, file, rows: 0, first: 0, last: 0 }));
}

/** The keys under `_lake/kept/`, without the extracts of runs that never committed. */
async function keptKeys(lake: Store): Promise<string[]> {
  const uncommitted = new Set(await uncommittedExtracts(lake));
  return (await lake.list(KEPT)).map(({ key }) => key).filter((key) => !uncommitted.has(key));
}

/** The keys of the history and of the two lists, as far as the names of the files under `_lake/kept/` tell. */
async function listsWithoutManifest(lake: Store, keys: string[]) {
  const historyKey = await onlyList(lake, keys, "history");
  const history = historyKey ? await unlessDamaged(loadStates(lake, historyKey)) : undefined;
  const newest = history?.at(-1);
  if (newest) return { history, sourcesKey: newest.sources, partsKey: newest.parts };

  // A lake of format 1 has no history, and so only one list of each kind.
  const isFormat1 = !keys.some((key) => isOfLaterFormat(key) || holdsByName(key) === "history");
  if (!isFormat1) return { history, sourcesKey: undefined, partsKey: undefined };
  return { history, sourcesKey: await onlyList(lake, keys, "sources"), partsKey: await onlyList(lake, keys, "parts") };
}

async function listsOfManifest(lake: Store, manifest: Manifest) {
  const history = await unlessDamaged(loadHistory(lake, manifest));
  return { history, sourcesKey: manifest.lists.sources, partsKey: manifest.lists.parts };
}

export async function inspectKept(lake: Store, manifest: Manifest | undefined): Promise<KeptState> {
  // The folder is listed only where the manifest or the index is lost.
  const keys = manifest ? undefined : await keptKeys(lake);
  const { history, sourcesKey, partsKey } = manifest
    ? await listsOfManifest(lake, manifest)
    : await listsWithoutManifest(lake, keys!);
  const sources = sourcesKey ? await unlessDamaged(loadRows(lake, sourcesKey, SOURCES)) : undefined;
  const index = partsKey ? await unlessDamaged(loadRows(lake, partsKey, PARTS)) : undefined;

  const damagedKeys = await damagedAmong(lake, [
    ...(manifest ? await filesOfLists(lake, manifest.lists) : []),
    ...filesOfHistory(history ?? []),
    ...(index ?? []).map((part) => part.file),
  ]);
  const parts = index
    ? index.filter((part) => !damagedKeys.has(part.file))
    : await unindexedParts(lake, keys ?? (await keptKeys(lake)), history);
  const lost = index?.filter((part) => damagedKeys.has(part.file));
  return { sources, parts, lost, history: history ?? [], damagedKeys };
}
