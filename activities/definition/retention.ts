import { textAt } from "../../lake/core/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import { filter } from "../../lake/core/columns/reshape.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { isUsableTime } from "../../lake/domain/input/times.ts";
import { KEPT_REJECTS } from "../../lake/domain/model/records.ts";
import { isEarlierVersion, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { keptRows, partsNotIn } from "../../lake/domain/state/kept.ts";
import type { Extracts, Part, Source } from "../../lake/domain/state/kept.ts";
import { groupBy, isSameList } from "../../lake/lists.ts";
import { countErased } from "../erasure/without-erased.ts";
import { rewriteBatch, rewriteBatches, rowsByFile } from "../extract/parts.ts";
import type { Edit } from "../extract/parts.ts";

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

/** A bad record may have no time of its own. At the latest, it expires by the time when it was read, or with its source's last event. */
export function hasExpiredRejects({ rejected, latest, readAt }: Source, keepFrom: number): boolean {
  return rejected > 0 && Math.min(latest ?? Infinity, readAt ?? Infinity) < keepFrom;
}

/** The source with the present time as when it was read, if it needs one and has none, as under format 3. */
function withReadTime(source: Source): Source {
  const needsTime = source.rejected > 0 || isUnknownSource(source.url);
  return needsTime && source.readAt === null ? { ...source, readAt: Date.now() } : source;
}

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
      const { ts, file } = frame.columns as { ts: Float64Array; file: TextColumn };
      const timeOf = (row: number) => (isUsableTime(ts[row]!) ? ts[row]! : sourceOfFile(textAt(file, row)!).readAt!);
      return filter(frame, (row) => timeOf(row) >= keepFrom);
    }
    if (holds !== "rejects") return frame;

    const { ts, file } = (frame as Frame<typeof KEPT_REJECTS>).columns;
    const isExpired = (row: number) => ts[row]! < keepFrom || withExpiredRejects.has(sourceOfFile(textAt(file, row)!));
    for (const [name, rows] of rowsByFile(frame, isExpired)) {
      countErased(sourceOfFile(name), holds, rows);
      sourceOfFile(name).expiredBefore = keepFrom;
    }
    return filter(frame, (row) => !isExpired(row));
  };
}

/** The extracts without the days before `keepFrom`. A list that does not change is the same object. */
export async function withRetention(lake: Store, given: Extracts, keepFrom: number): Promise<Extracts> {
  const timed = given.sources.map(withReadTime);
  const extracts = { parts: given.parts, sources: isSameList(timed, given.sources) ? given.sources : timed };
  // A part has a `first` only if some of its rows have a time.
  const mayExpire = ({ holds, first }: Part) => holds === "users" || (first > 0 && first < keepFrom);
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
  if (partsNotIn(extracts.parts, parts).length === 0) return extracts;

  // No file will ever have the name of an earlier version, so nothing need be remembered of an empty one.
  const isSpent = (source: Source) => isEarlierVersion(source.url) && keptRows(source) + source.rejected === 0;
  return { sources: sources.filter((source) => !isSpent(source)), parts };
}
