import { isDeepStrictEqual } from "node:util";
import { inFlight } from "../../../lake/core/store/in-flight.ts";
import type { Store } from "../../../lake/core/store/store.ts";
import { unlessDamaged } from "../../../lake/damage.ts";
import { isArchiveName, sourceOf } from "../../../lake/domain/input/names.ts";
import { holdsRecords, kindHeldIn } from "../../../lake/domain/model/kinds.ts";
import { IN_ARCHIVE, isUnknownSource } from "../../../lake/domain/model/source-names.ts";
import { loadFrame, loadRows, segmentsOf } from "../../../lake/domain/state/arrow-files.ts";
import type { State } from "../../../lake/domain/state/history.ts";
import { emptySource, keptRows, PARTS, passedOver, sourceKey, SOURCES } from "../../../lake/domain/state/kept.ts";
import type { Extracts, Part, Source } from "../../../lake/domain/state/kept.ts";
import { groupBy } from "../../../lake/lists.ts";
import { erasedUsersOf } from "../../erasure/erased-list.ts";
import { erasureOfSources } from "../../erasure/id-places.ts";
import type { ErasedUsers } from "../../erasure/id-places.ts";
import { withoutErased } from "../../erasure/without-erased.ts";
import { fromFiles, rewriteBatch, rowsByFile } from "../../extract/parts.ts";
import type { Run } from "../../run.ts";
import type { Step } from "../../step.ts";
import type { KeptState } from "./inspect-kept.ts";

/** The extracts with all that `_lake/` itself can give back. Each source's `removed` counts what it still lacks. */
export interface Restored extends Extracts {
  /** How many rows a source lacks: 0 if it lacks only rejected records. */
  missing: Map<Source, number>;
}

const originsOf = async (lake: Store, { file }: Part) =>
  (await loadFrame(lake, file, { file: "text" })).columns.file.values;

/** A past state may hold a batch as it was before some of its sources were replaced. */
async function olderCopy(lake: Store, batch: string, batchSources: Source[], { history, damagedKeys }: KeptState) {
  for (const state of history.toReversed()) {
    // Under other columns, the same rows have other values.
    if (!isDeepStrictEqual(state.definition?.columns ?? [], history.at(-1)!.definition?.columns ?? [])) continue;
    const partsThen = (await unlessDamaged(loadRows(lake, state.parts, PARTS))) ?? [];
    const parts = partsThen.filter((part) => part.batch === batch);
    if (parts.length === 0 || parts.some((part) => damagedKeys.has(part.file))) continue;
    const sourcesThen = await unlessDamaged(loadRows(lake, state.sources, SOURCES));
    if (!sourcesThen) continue;
    const byKey = new Map(sourcesThen.map((source) => [sourceKey(source), source]));
    const wasAsNow = (source: Source) => {
      const then = byKey.get(sourceKey(source));
      return then?.batch === batch && keptRows(then) === keptRows(source);
    };
    if (batchSources.every(wasAsNow)) return parts;
  }
  return undefined;
}

/** The forgotten sources in the newest list that is whole, and in what is left of later ones. */
async function lastForgotten(lake: Store, history: State[]): Promise<Source[]> {
  const forgotten = new Map<string, Source>();
  for (const state of history.toReversed()) {
    const files = await unlessDamaged(segmentsOf(lake, state.sources));
    const segments = await inFlight(lake, files ?? [], (file) => unlessDamaged(loadRows(lake, file, SOURCES)));
    for (const source of segments.flatMap((rows) => rows ?? [])) {
      if (source.state === "forgotten" && !forgotten.has(sourceKey(source))) forgotten.set(sourceKey(source), source);
    }
    if (files && !segments.includes(undefined)) break;
  }
  return [...forgotten.values()];
}

/** Without their list, the sources are those that the extracts name, and those that the last state had forgotten. */
async function sourcesNamedBy(lake: Store, { parts, history }: KeptState): Promise<Source[]> {
  const sources = new Map<string, Source>();
  // Rejects come last, since only the other extracts show of which kind their source is.
  const rejectsLast = (a: Part, b: Part) => Number(a.holds === "rejects") - Number(b.holds === "rejects");
  for (const part of new Map(parts.toSorted(rejectsLast).map((each) => [each.file, each])).values()) {
    if (part.holds === "latest") continue;
    for (const file of await originsOf(lake, part)) {
      const outerName = file.split(IN_ARCHIVE)[0]!;
      const url = isArchiveName(outerName) ? outerName : file;
      const knownKind =
        part.holds === "rejects" ? [...sources.values()].find((each) => each.url === url)?.kind : undefined;
      const kind = kindHeldIn(part.holds) ?? knownKind ?? "logs";
      const batch = part.batch || (isUnknownSource(url) ? url : `repaired-${kind}`);
      if (!sources.has(sourceKey({ kind, url })))
        sources.set(sourceKey({ kind, url }), emptySource(kind, url, { batch, state: "recovered" }));
    }
  }
  const forgotten = await lastForgotten(lake, history);
  return [...sources.values(), ...forgotten.filter((source) => !sources.has(sourceKey(source)))];
}

/** Without an index, a file's batch is that of its sources. */
async function withBatches(lake: Store, parts: Part[], sources: Source[]): Promise<Part[]> {
  const byUrl = groupBy(sources, (source) => source.url);
  const placed = await inFlight(lake, parts, async (part) => {
    const fits = ({ kind, url }: Source) =>
      part.holds === "rejects" || isUnknownSource(url) || kind === (kindHeldIn(part.holds) ?? "logs");
    const partSources = (await originsOf(lake, part))
      .flatMap((file) => byUrl.get(sourceOf(file, byUrl) ?? "") ?? [])
      .filter(fits);
    return [...new Set(partSources.map((source) => source.batch))].map((batch) => ({ ...part, batch }));
  });
  return placed.flat();
}

/** What the extracts still hold of one source. */
interface Remains {
  rows: number;
  rejected: number;
}

/** Writes a batch again from these files, with only the rows of its sources and without erased users. */
async function rebuildBatch(
  lake: Store,
  batch: string,
  from: Part[],
  sources: Source[],
  erased: ErasedUsers | undefined,
) {
  const erasure = erased && erasureOfSources(sources, erased);
  const remainsByUrl = new Map<string, Remains>(sources.map(({ url }) => [url, { rows: 0, rejected: 0 }]));
  const parts = await rewriteBatch(lake, batch, from, (all, holds) => {
    const ofSources = fromFiles(all, (file) => sourceOf(file, remainsByUrl) !== undefined);
    const frame = (erasure && withoutErased(ofSources, holds, erasure)?.frame) ?? ofSources;
    if (holds !== "rejects" && !holdsRecords(holds)) return frame;

    for (const [file, rows] of rowsByFile(frame)) {
      const remains = remainsByUrl.get(sourceOf(file, remainsByUrl)!)!;
      if (holds === "rejects") remains.rejected += rows;
      else remains.rows += rows;
    }
    return frame;
  });
  return { parts, remainsByUrl };
}

/**
 * Makes a source's counts agree with what remains of it.
 * Returns how many rows it lacks, or undefined if it lacks nothing.
 */
function recount(source: Source, { rows, rejected }: Remains): number | undefined {
  const missingRows = Math.max(0, keptRows(source) - rows);
  const isIncomplete = missingRows > 0 || rejected < source.rejected;
  source.records = Math.max(source.records, passedOver(source) + source.removed + rows + rejected);
  source.rejected = rejected;
  source.removed = source.records - passedOver(source) - rows - rejected;
  return isIncomplete ? missingRows : undefined;
}

/** Writes each damaged batch again from its intact files or from a past state, and counts what its sources lack. */
export async function restoreExtracts({ lake, report }: Step, run: Run, kept: KeptState): Promise<Restored> {
  const erased = await erasedUsersOf(lake, run);
  const sources = kept.sources ?? (await sourcesNamedBy(lake, kept));
  const withRows = sources.filter((source) => source.state !== "forgotten");
  const sourcesByBatch = groupBy(withRows, (source) => source.batch);
  const intactParts = kept.lost ? kept.parts : await withBatches(lake, kept.parts, sources);
  const intactByBatch = groupBy(intactParts, (part) => part.batch);

  // Without both lists, nothing says which batches are whole.
  const allBatches = [...sourcesByBatch.keys(), ...intactByBatch.keys()];
  const damagedBatches = new Set(kept.lost && kept.sources ? kept.lost.map((part) => part.batch) : allBatches);
  const parts = [...intactByBatch].flatMap(([batch, batchParts]) => (damagedBatches.has(batch) ? [] : batchParts));
  const missing = new Map<Source, number>();

  for (const batch of damagedBatches) {
    report("restoring the kept files");
    const batchSources = sourcesByBatch.get(batch) ?? [];
    const hasLostRows = kept.sources && kept.lost?.some((part) => part.batch === batch && part.holds !== "latest");
    const older = hasLostRows ? await olderCopy(lake, batch, batchSources, kept) : undefined;
    const rebuilt = await rebuildBatch(lake, batch, older ?? intactByBatch.get(batch) ?? [], batchSources, erased);
    parts.push(...rebuilt.parts);

    for (const source of batchSources) {
      const missingRows = recount(source, rebuilt.remainsByUrl.get(source.url)!);
      if (missingRows !== undefined) missing.set(source, missingRows);
    }
  }
  return { sources, parts, missing };
}
