import { textAt } from "../../lake/core/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import { filter } from "../../lake/core/columns/reshape.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { isUsableTime } from "../../lake/domain/input/times.ts";
import { timesOf } from "../../lake/domain/model/own-columns.ts";
import { isEarlierVersion, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { keptRows } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { groupBy, indices } from "../../lake/lists.ts";
import { rowsByFile } from "../extract/parts.ts";
import type { Edit } from "../extract/parts.ts";
import type { Rewrite } from "../rewrite/rewrite.ts";

/** A frame's records from `keepFrom` on. `onExpired` hears how many each source file has lost. */
export function withoutExpired(
  frame: Frame,
  keepFrom: (file: string) => number | null,
  onExpired: (file: string, rows: number) => void,
): Frame {
  const ts = timesOf(frame);
  if (!ts) return frame;
  const file = frame.columns.file as TextColumn;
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

/**
 * A bad record may have no time of its own.
 * At the latest, it expires by the time when it was read, or with its source's last event.
 */
export function hasExpiredRejects({ rejected, latest, readAt }: Source, keepFrom: number): boolean {
  return rejected > 0 && Math.min(latest ?? Infinity, readAt ?? Infinity) < keepFrom;
}

/** The source with the present time as when it was read, if it needs one and has none, as under format 3. */
function withReadTime(source: Source): Source {
  const needsTime = source.rejected > 0 || isUnknownSource(source.url);
  return needsTime && source.readAt === null ? { ...source, readAt: Date.now() } : source;
}

/** Returns the edit for the batch of these sources. */
function expiryOf(sources: Source[], keepFrom: number): Edit {
  const byUrl = new Map(sources.map((source) => [source.url, source]));

  return (frame, holds) => {
    const ts = timesOf(frame) ?? [];
    const file = frame.columns.file as TextColumn;
    const sourceOfRow = (row: number) => byUrl.get(sourceOf(textAt(file, row)!, byUrl)!)!;
    function isExpired(row: number): boolean {
      if (holds === "rejects") return ts[row]! < keepFrom || hasExpiredRejects(sourceOfRow(row), keepFrom);
      // A user whom a repair found without any play has no real time.
      if (holds === "users" && !isUsableTime(ts[row]!)) return (sourceOfRow(row).readAt ?? Infinity) < keepFrom;
      return ts[row]! < keepFrom;
    }
    return indices(frame.rows).some(isExpired) ? filter(frame, (row) => !isExpired(row)) : frame;
  };
}

/** Drops the days that have come of age. Past states keep them for as long as the history does. */
export const EXPIRING: Rewrite = {
  title: "drop expired rows",
  verb: "changed",
  edits: "rows",
  reach: "present",
  reads: (holds) => !["songs", "artists"].includes(holds),
  isDue: (_lake, { run }) => run.definition.keepFrom !== undefined,

  batchesOf({ run, present }) {
    const keepFrom = run.definition.keepFrom!;
    // A part has a `first` only if some of its rows have a time.
    const mayExpire = ({ holds, first }: Part) => holds === "users" || (first > 0 && first < keepFrom);
    const withRejects = present.sources.filter((source) => hasExpiredRejects(source, keepFrom));
    return [...present.parts.filter(mayExpire), ...withRejects].map(({ batch }) => batch);
  },

  async editor({ run, present }) {
    const sourcesOfBatch = groupBy(present.sources, ({ batch }) => batch);
    return { editOf: (batch) => expiryOf(sourcesOfBatch.get(batch) ?? [], run.definition.keepFrom!) };
  },

  noter:
    ({ run }) =>
    (source, hasLostRows) => {
      if (!hasLostRows) return withReadTime(source);
      // No file will ever have the name of an earlier version, so nothing need be remembered of an empty one.
      const isSpent = isEarlierVersion(source.url) && keptRows(source) + source.rejected === 0;
      return isSpent ? undefined : { ...withReadTime(source), expiredBefore: run.definition.keepFrom! };
    },
};
