import { toFrame, toRows } from "../../lake/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/columns/frame.ts";
import { filter } from "../../lake/columns/reshape.ts";
import { erasedReject, erasedRows } from "../../lake/model/erasure.ts";
import { REJECTS } from "../../lake/model/records.ts";
import type { PartKind, Source } from "../../lake/state/kept.ts";
import { rowsByFile } from "./parts.ts";

/** How many rows of each source file were taken out. */
export type Taken = Map<string, number>;

/** A kept file's rows without the erased users, or undefined if it holds no trace of them. */
export function withoutErased(
  frame: Frame,
  holds: PartKind,
  isErased: (user: string) => boolean,
): { frame: Frame; taken: Taken } | undefined {
  if (holds === "rejects") {
    const before = toRows(frame as Frame<typeof REJECTS>);
    const after = before.map((reject) => erasedReject(reject, isErased));
    if (after.every((reject, row) => reject === before[row])) return undefined;
    const left = after.filter((reject) => reject !== undefined);
    return { frame: toFrame(REJECTS, left), taken: rowsByFile(frame, (row) => !after[row]) };
  }
  const goes = "userId" in frame.shape ? erasedRows(frame.columns.userId as TextColumn, isErased) : undefined;
  if (!goes) return undefined;
  const isRecord = holds === "events" || holds === "plays";
  return { frame: filter(frame, (row) => !goes(row)), taken: isRecord ? rowsByFile(frame, goes) : new Map() };
}

/** Keeps a source's account right after `rows` of its records were erased. */
export function countErased(source: Source, holds: PartKind, rows: number): void {
  source.removed += rows;
  if (holds !== "rejects") return;
  source.rejected -= rows;
  source.excused = Math.min(source.excused, source.rejected);
}
