import { pMapIterable } from "p-map";
import { netChange } from "../../lake/core/columns/difference.ts";
import type { Change } from "../../lake/core/columns/difference.ts";
import { toRows } from "../../lake/core/columns/frame.ts";
import type { Frame, Shape } from "../../lake/core/columns/frame.ts";
import type { RowOrder } from "../../lake/core/columns/order.ts";
import { filter } from "../../lake/core/columns/reshape.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { Damage } from "../../lake/damage.ts";
import { nameHashes } from "../../lake/domain/model/name-hashes.ts";
import { withKeptColumns } from "../../lake/domain/model/own-columns.ts";
import type { DeclaredColumn } from "../../lake/domain/model/own-columns.ts";
import { CATALOG, CATALOG_RECORDS, SONG_RECORDS } from "../../lake/domain/model/records.ts";
import { shardsOf } from "../../lake/domain/model/shards.ts";
import {
  asCatalogRecords,
  recordOrder,
  songOrder,
  winnersOf,
  withReplacedMarked,
} from "../../lake/domain/model/songs.ts";
import type { SongRecords } from "../../lake/domain/model/songs.ts";
import { loadFrame } from "../../lake/domain/state/arrow-files.ts";
import { loadCatalogIndex } from "../../lake/domain/state/catalog.ts";
import { filesHolding, partsNotIn } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { rowsIn } from "../../lake/lists.ts";
import type { Run } from "../run.ts";
import type { Step } from "../step.ts";
import { ChangeShuffle } from "./shuffle.ts";

// From the extracts that a run adds and removes to what becomes of each shard's songs.

export const songExtracts = (parts: Part[]) => parts.filter(({ holds }) => holds === "songs");

/**
 * The extracts of songs that are on one side only. Files are named for their content, so the others hold what they did.
 */
export interface ChangedExtracts {
  added: Part[];
  removed: Part[];
}

export function changedExtracts(before: Part[], after: Part[]): ChangedExtracts {
  return { added: partsNotIn(songExtracts(after), before), removed: partsNotIn(songExtracts(before), after) };
}

export function newRecordShuffle(step: Pick<Step, "lake" | "memory">, run: Run, count: number, own: DeclaredColumn[]) {
  return new ChangeShuffle(step, run, { shape: withKeptColumns(CATALOG_RECORDS, own), column: "song_id", count });
}

/** Sorts the records of changed extracts into the shards of their songs. */
export async function shuffleRecords(
  step: Pick<Step, "lake" | "memory">,
  run: Run,
  extracts: ChangedExtracts,
  { count, own }: { count: number; own: DeclaredColumn[] },
): Promise<ChangeShuffle<typeof CATALOG_RECORDS>> {
  const { lake } = step;
  const shuffle = newRecordShuffle(step, run, count, own);
  const load = (file: string) => loadFrame(lake, file, withKeptColumns(SONG_RECORDS, own));
  for (const side of ["added", "removed"] as const) {
    const files = filesHolding(extracts[side], "songs");
    for await (const records of pMapIterable(files, load, { concurrency: Math.min(4, lake.concurrency) }))
      await shuffle[side].add(asCatalogRecords(records));
  }
  await shuffle.finish();
  return shuffle;
}

/** An extract that is written again has mostly the records that it had. This leaves those that differ. */
export function withoutUnchanged(shape: typeof CATALOG_RECORDS, change: Change<typeof CATALOG_RECORDS>) {
  if (change.removed.length === 0) return change;
  const { added, removed } = netChange(shape, change, recordOrder);
  return { added: added.rows > 0 ? [added] : [], removed: removed.rows > 0 ? [removed] : [] };
}

export const isEmptyChange = ({ added, removed }: Change<Shape>) => rowsIn(added) + rowsIn(removed) === 0;

/** Some rows after a change, in order. The catalogue is damaged if it lacks one that is to go. */
export function afterChange<S extends Shape>(
  lake: Store,
  before: Frame<S>,
  { added, removed }: Change<S>,
  orderOf: (frame: Frame<S>) => RowOrder,
): Frame<S> {
  const net = netChange(before.shape, { added: [before, ...added], removed }, orderOf);
  if (net.removed.rows > 0) throw new Damage(lake.root, "The catalogue under _lake/ does not agree with the extracts.");
  return net.added;
}

export function recordsAfter(lake: Store, before: SongRecords, change: Change<typeof CATALOG_RECORDS>): SongRecords {
  const unmarked = { ...before, columns: { ...before.columns, isReplaced: new Float64Array(before.rows) } };
  return withReplacedMarked(afterChange(lake, unmarked, change, recordOrder));
}

/** The records of those songs that a change has any of. */
export function recordsTouched(records: SongRecords, { added, removed }: Change<typeof CATALOG_RECORDS>): SongRecords {
  const ids = new Set([...added, ...removed].flatMap(({ columns }) => columns.song_id.values));
  const { codes, values } = records.columns.song_id;
  return filter(records, (row) => ids.has(values[codes[row]!]!));
}

/** Beyond this many changed records, it is quicker to join every period again than to find those that they reach. */
const MAX_RECORDS_TRACED = 131_072;

/**
 * The hashes of the titles and artists of the songs that the catalogue is about to gain, lose or change.
 * Undefined if they may be any.
 */
export async function changedNames(lake: Store, run: Run, catalog: string, extracts: ChangedExtracts) {
  if (rowsIn(extracts.added) + rowsIn(extracts.removed) > MAX_RECORDS_TRACED) return undefined;
  const index = await loadCatalogIndex(lake, catalog);
  if (!index) return undefined;

  const count = index.songs.length;
  const shuffle = await shuffleRecords({ lake, memory: Infinity }, run, extracts, { count, own: [] });
  const hashes = new Set<number>();
  for (const shard of shardsOf(count)) {
    const change = withoutUnchanged(CATALOG_RECORDS, await shuffle.drain(shard));
    if (isEmptyChange(change)) continue;

    const before = recordsTouched(await loadFrame(lake, index.songs[shard.index]!.file, CATALOG_RECORDS), change);
    const winners = { added: [winnersOf(recordsAfter(lake, before, change))], removed: [winnersOf(before)] };
    for (const songs of Object.values(netChange<typeof CATALOG>(CATALOG, winners, songOrder))) {
      for (const { title, artist_name } of toRows(songs))
        for (const hash of nameHashes(title, artist_name)) hashes.add(hash);
    }
  }
  return hashes;
}
