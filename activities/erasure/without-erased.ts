import { textAt, toFrame, toRows } from "../../lake/core/columns/frame.ts";
import type { Frame } from "../../lake/core/columns/frame.ts";
import { filter } from "../../lake/core/columns/reshape.ts";
import {
  erasedReject,
  rowsErasedElsewhere,
  rowsOfErasedIn,
  rowsOfErasedUsers,
} from "../../lake/domain/input/erased-records.ts";
import type { Erasure, RowTest } from "../../lake/domain/input/erased-records.ts";
import { KEPT_REJECTS, tableHeldIn } from "../../lake/domain/model/records.ts";
import type { ORIGIN, PartKind } from "../../lake/domain/model/records.ts";
import { indices } from "../../lake/lists.ts";
import { rowsByFile } from "../extract/parts.ts";

/**
 * The positions of records in each source file that are known to be an erased user's, whatever id they were read with.
 */
export type ErasedPositions = Map<string, Set<number>>;

export interface Remainder {
  frame: Frame;
  /** How many rows of each source file were taken out. */
  taken: Map<string, number>;
  /** For events, which rows those were. */
  isTaken?: RowTest;
}

export function addPositions(into: ErasedPositions, { rows, columns }: Frame<typeof ORIGIN>, isErased: RowTest): void {
  for (const row of indices(rows).filter(isErased)) {
    const file = textAt(columns.file, row)!;
    into.set(file, (into.get(file) ?? new Set<number>()).add(columns.position[row]!));
  }
}

function rowsAt(positions: ErasedPositions, { columns }: Frame<typeof ORIGIN>): RowTest | undefined {
  const ofFile = columns.file.values.map((file) => positions.get(file));
  if (!ofFile.some(Boolean)) return undefined;
  return (row) => ofFile[columns.file.codes[row]!]?.has(columns.position[row]!) ?? false;
}

function rejectsWithoutErased(frame: Frame<typeof KEPT_REJECTS>, erasure: Erasure): Remainder | undefined {
  const before = toRows(frame);
  const after = before.map((reject) => erasedReject(reject, erasure));
  if (after.every((reject, row) => reject === before[row])) return undefined;
  const left = after.filter((reject) => reject !== undefined);
  return { frame: toFrame(KEPT_REJECTS, left), taken: rowsByFile(frame, (row) => !after[row]) };
}

/** A kept file's rows without the erased users, or undefined if it holds no trace of them. */
export function withoutErased(
  frame: Frame,
  holds: PartKind,
  erasure: Erasure,
  positions: ErasedPositions = new Map(),
): Remainder | undefined {
  if (holds === "rejects") return rejectsWithoutErased(frame as Frame<typeof KEPT_REJECTS>, erasure);
  const table = tableHeldIn(holds);
  const isEvents = holds === "events" || holds === "plays";
  const hasRecords = isEvents || table !== undefined;
  const byId = table ? rowsOfErasedIn(frame, erasure.userColumnsOf(table), erasure) : rowsOfErasedUsers(frame, erasure);
  const elsewhere = isEvents ? rowsErasedElsewhere(frame, erasure) : undefined;
  const byPosition = hasRecords ? rowsAt(positions, frame as Frame<typeof ORIGIN>) : undefined;
  const goes = (row: number) => Boolean(byId?.(row) || elsewhere?.(row) || byPosition?.(row));
  // A dictionary's unused value is a trace too.
  if (!byId && !elsewhere && !(byPosition && indices(frame.rows).some(byPosition))) return undefined;
  return {
    frame: filter(frame, (row) => !goes(row)),
    taken: hasRecords ? rowsByFile(frame, goes) : new Map(),
    isTaken: isEvents ? goes : undefined,
  };
}
