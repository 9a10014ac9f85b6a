import type { Row } from "../../../lake/core/columns/frame.ts";
import type { Store } from "../../../lake/core/store/store.ts";
import { sourceOf } from "../../../lake/domain/input/names.ts";
import { loadRows } from "../../../lake/domain/state/arrow-files.ts";
import { countRemoved, hasSameBytes, keptRows, sourceKey } from "../../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../../lake/domain/state/kept.ts";
import { groupBy } from "../../../lake/lists.ts";
import { hasExpiredRejects } from "../../definition/retention.ts";
import { loadExtracted } from "../../extract/extract.ts";
import { fromFiles, rewriteBatch } from "../../extract/parts.ts";
import { RESTORED_PARTS, RESTORED_SOURCES } from "./plan.ts";
import type { RepairPlan } from "./plan.ts";

// Takes the sources that a repair has read again in place of what was left of their extracts.

type MarkedSource = Row<typeof RESTORED_SOURCES>;

/** Whether a file that was read again is the one that the lake had read, and gave all the rows that it gave then. */
export function restoresSource(source: MarkedSource, reread: Source): boolean {
  return hasSameBytes(reread, source) && keptRows(reread) >= keptRows(source) + (source.missing ?? 0);
}

/**
 * Writes a batch again, with the rows of the sources at `urls` taken from `fresh`, and all others from `old`.
 * Bad records that have expired stay out.
 */
async function replaceInBatch(
  lake: Store,
  batch: string,
  urls: Set<string>,
  withExpiredRejects: Set<string>,
  old: Part[],
  fresh: Part[],
): Promise<Part[]> {
  const isReplaced = (file: string) => sourceOf(file, urls) !== undefined;
  const staying = await rewriteBatch(lake, batch, old, (frame) => fromFiles(frame, (file) => !isReplaced(file)));
  const replaced = await rewriteBatch(lake, batch, fresh, (frame, holds) =>
    fromFiles(frame, (file) => isReplaced(file) && !(holds === "rejects" && sourceOf(file, withExpiredRejects))),
  );
  return [...staying, ...replaced];
}

export async function withRereadSources(lake: Store, plan: RepairPlan) {
  const sources = await loadRows(lake, plan.sources, RESTORED_SOURCES);
  const allParts = await loadRows(lake, plan.parts, RESTORED_PARTS);
  const extracted = await loadExtracted(lake, plan);
  const rereadByKey = new Map(extracted.sources.map((source) => [sourceKey(source), source]));
  const rereadOf = (source: Source) => rereadByKey.get(sourceKey(source));
  const restorable = sources.filter((source) => {
    const reread = rereadOf(source);
    return reread !== undefined && restoresSource(source, reread);
  });

  // The sources stay in their old batch, which is how the lake's past states know them.
  let parts: Part[] = allParts.filter((part) => !part.isLost);
  for (const [batch, ofBatch] of groupBy(restorable, (source) => source.batch)) {
    const urls = new Set(ofBatch.map(({ url }) => url));
    const freshBatches = new Set(ofBatch.map((source) => rereadOf(source)!.batch));
    const old = parts.filter((part) => part.batch === batch);
    const fresh = extracted.parts.filter((part) => freshBatches.has(part.batch));
    const expired = ofBatch.filter((source) => hasExpiredRejects(rereadOf(source)!, source.expiredBefore ?? -Infinity));
    const rewritten = await replaceInBatch(lake, batch, urls, new Set(expired.map(({ url }) => url)), old, fresh);
    parts = [...parts.filter((part) => part.batch !== batch), ...rewritten];
    for (const source of ofBatch) {
      const { expiredBefore } = source;
      Object.assign(source, rereadOf(source), { batch, expiredBefore, missing: null });
    }
    for (const source of expired) countRemoved(source, "rejects", source.rejected);
  }

  // A source that still lacks something is read again if it ever returns.
  const missing = new Map<Source, number>();
  for (const source of sources) {
    if (source.missing === null) continue;
    missing.set(source, source.missing);
    if (source.state === "loaded") source.state = "recovered";
  }
  const lostParts = allParts.filter((part) => part.isLost);
  return { sources: sources as Source[], parts, missing, lostParts, read: extracted.sources };
}
