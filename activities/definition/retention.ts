import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import { filter } from "../../lake/core/columns/reshape.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { isUsableTime } from "../../lake/domain/input/times.ts";
import { isEarlierVersion } from "../../lake/domain/model/records.ts";
import { holdsEvents, keptRows } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { groupBy } from "../../lake/lists.ts";
import { countErased } from "../erasure/without-erased.ts";
import { fromFiles, rewriteBatch, rewriteBatches, rowsByFile } from "../extract/parts.ts";
import type { Edit } from "../extract/parts.ts";
import type { Extracts } from "../extract/recovered-copies.ts";

/** A frame's events from `keepFrom` on. `onExpired` hears how many each source file has lost. */
export function withoutExpired(
  frame: Frame,
  keepFrom: (file: string) => number | null,
  onExpired: (file: string, rows: number) => void,
): Frame {
  const { ts, file } = frame.columns as { ts: Float64Array; file: TextColumn };
  const limits = file.values.map(keepFrom);
  const isExpired = (row: number) => ts[row]! < (limits[file.codes[row]!] ?? -Infinity);
  const expired = rowsByFile(frame, isExpired);
  for (const [name, rows] of expired) onExpired(name, rows);
  return expired.size > 0 ? filter(frame, (row) => !isExpired(row)) : frame;
}

export function countExpired(source: Source, rows: number, keepFrom: number): void {
  source.removed += rows;
  source.expiredBefore = keepFrom;
}

/** A bad record has no time of its own, so it goes with the last event of its source. */
const hasExpiredRejects = ({ rejected, latest }: Source, keepFrom: number) =>
  rejected > 0 && latest !== null && latest < keepFrom;

/** Returns the edit for one batch. It keeps the accounts of these sources right. */
function expiryOf(sources: Source[], keepFrom: number): Edit {
  const byUrl = new Map(sources.map((source) => [source.url, source]));
  const sourceOfFile = (file: string) => byUrl.get(sourceOf(file, byUrl)!)!;
  const withExpiredRejects = new Set(sources.filter((source) => hasExpiredRejects(source, keepFrom)));

  return (frame, holds) => {
    if (holds === "events" || holds === "plays")
      return withoutExpired(
        frame,
        () => keepFrom,
        (file, rows) => countExpired(sourceOfFile(file), rows, keepFrom),
      );
    if (holds === "times")
      return withoutExpired(
        frame,
        () => keepFrom,
        () => {},
      );
    if (holds === "users") {
      // A user whom a repair found without any play has no real time.
      const ts = frame.columns.ts as Float64Array;
      return filter(frame, (row) => ts[row]! >= keepFrom || !isUsableTime(ts[row]!));
    }
    if (holds !== "rejects") return frame;

    const isExpired = (file: string) => withExpiredRejects.has(sourceOfFile(file));
    for (const [file, rows] of rowsByFile(frame)) if (isExpired(file)) countErased(sourceOfFile(file), holds, rows);
    return fromFiles(frame, (file) => !isExpired(file));
  };
}

/** The extracts without the days before `keepFrom`. They are the same object if they have none. */
export async function withRetention(lake: Store, extracts: Extracts, keepFrom: number): Promise<Extracts> {
  const mayExpire = (part: Part) =>
    part.holds === "users" || ((holdsEvents(part) || part.holds === "times") && part.first < keepFrom);
  const due = [
    ...extracts.parts.filter(mayExpire),
    ...extracts.sources.filter((source) => hasExpiredRejects(source, keepFrom)),
  ];
  if (due.length === 0) return extracts;

  const sources = extracts.sources.map((source) => ({ ...source }));
  const sourcesOfBatch = groupBy(sources, (source) => source.batch);
  const batches = new Set(due.map(({ batch }) => batch));
  const parts = await rewriteBatches(extracts.parts, batches, (batch, batchParts) =>
    rewriteBatch(lake, batch, batchParts, expiryOf(sourcesOfBatch.get(batch) ?? [], keepFrom)),
  );
  // No file will ever have the name of an earlier version, so nothing need be remembered of an empty one.
  const isSpent = (source: Source) => isEarlierVersion(source.url) && keptRows(source) + source.rejected === 0;
  return { sources: sources.filter((source) => !isSpent(source)), parts };
}
