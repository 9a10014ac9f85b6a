import { isSound, loadRows, unsoundAmong } from "../../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../../lake/state/damage.ts";
import { filesOfHistory, loadHistory, loadStates } from "../../../lake/state/history.ts";
import type { State } from "../../../lake/state/history.ts";
import { KEPT, PARTS, SOURCES } from "../../../lake/state/kept.ts";
import type { Part, PartKind, Source } from "../../../lake/state/kept.ts";
import { filesOfLists } from "../../../lake/state/listed-files.ts";
import type { Manifest } from "../../../lake/state/manifest.ts";
import { inFlight } from "../../../lake/store/in-flight.ts";
import type { Store } from "../../../lake/store/store.ts";
import { RECEIPTS } from "../../staging.ts";

/** What is left of the lists and extracts under `_lake/`. */
export interface KeptState {
  /** Undefined if their list is lost. */
  sources: Source[] | undefined;
  /** The sound extracts. */
  parts: Part[];
  /** The entries of extracts that are missing or damaged. Undefined if the index itself is lost. */
  lost: Part[] | undefined;
  history: State[];
  /** Every kept file that failed. */
  unsound: Set<string>;
}

const STEMS: PartKind[] = ["songs", "events", "plays", "rejects", "users", "times", "artists"];
const stemOf = (key: string) => /([a-z-]+)-[0-9a-f]{24}\.arrow$/.exec(key)?.[1];

/** Without a manifest, a list is trusted only if it is the one sound file of its kind. */
async function onlyList(lake: Store, keys: string[], stem: string): Promise<string | undefined> {
  const named = keys.filter((key) => stemOf(key) === stem);
  return named.length === 1 && (await isSound(lake, named[0]!)) ? named[0] : undefined;
}

/** The extracts that are no dead run's, and no past state's alone. */
async function unindexedParts(lake: Store, keys: string[], history: State[] | undefined): Promise<Part[]> {
  // Where the lake has kept a history that is now lost, live files cannot be told from those it replaced.
  if (!history && keys.some((key) => stemOf(key) === "events")) return [];
  const retired = new Set(history?.flatMap((state) => state.retired));
  const files = keys.filter((key) => STEMS.includes(stemOf(key) as PartKind) && !retired.has(key));
  const unsound = await unsoundAmong(lake, files);
  return files
    .filter((file) => !unsound.has(file))
    .map((file) => ({ batch: "", holds: stemOf(file) as PartKind, file, rows: 0, first: 0, last: 0 }));
}

async function keptKeys(lake: Store): Promise<string[]> {
  const receipts = await inFlight(lake, await lake.list(RECEIPTS), ({ key }) =>
    unlessDamaged(loadRows(lake, key, PARTS)),
  );
  const uncommitted = new Set(receipts.flatMap((parts) => parts?.map((part) => part.file) ?? []));
  return (await lake.list(KEPT)).map(({ key }) => key).filter((key) => !uncommitted.has(key));
}

export async function inspectKept(lake: Store, manifest: Manifest | undefined): Promise<KeptState> {
  const keys = manifest ? undefined : await keptKeys(lake);
  const historyKey = manifest ? undefined : await onlyList(lake, keys!, "history");
  const history = await unlessDamaged(
    manifest ? loadHistory(lake, manifest) : Promise.resolve(historyKey ? loadStates(lake, historyKey) : undefined),
  );
  const isFormat1 = keys && !keys.some((key) => stemOf(key) === "events" || stemOf(key) === "history");
  const newest = manifest?.lists ?? history?.at(-1);
  const listKey = async (name: "sources" | "parts") =>
    newest?.[name] ?? (isFormat1 ? onlyList(lake, keys, name) : undefined);
  const [sourcesKey, partsKey] = [await listKey("sources"), await listKey("parts")];
  const sources = sourcesKey ? await unlessDamaged(loadRows(lake, sourcesKey, SOURCES)) : undefined;
  const index = partsKey ? await unlessDamaged(loadRows(lake, partsKey, PARTS)) : undefined;

  const named = [
    ...(manifest ? await filesOfLists(lake, manifest.lists) : []),
    ...filesOfHistory(history ?? []),
    ...(index ?? []).map((part) => part.file),
  ];
  const unsound = await unsoundAmong(lake, named);
  const parts =
    index?.filter((part) => !unsound.has(part.file)) ??
    (await unindexedParts(lake, keys ?? (await keptKeys(lake)), history));
  return { sources, parts, lost: index?.filter((part) => unsound.has(part.file)), history: history ?? [], unsound };
}
