import { onlyColumns, textAt } from "../../lake/core/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { rowsErasedElsewhere } from "../../lake/domain/input/erased-records.ts";
import type { Erasure, RowTest } from "../../lake/domain/input/erased-records.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import { PLAY_PAGE } from "../../lake/domain/model/records.ts";
import { isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { isSamePath, userPathOf } from "../../lake/domain/model/user-paths.ts";
import { filesHolding } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { inputOfLog, lastUserPathOf, pathsOfUserId } from "../../lake/domain/state/known-inputs.ts";
import type { KnownInput } from "../../lake/domain/state/known-inputs.ts";
import { indices } from "../../lake/lists.ts";
import { fromFiles, hashMarkOf, loadPart, loanMarkOf } from "../extract/parts.ts";
import { erasureOfSources, keyOfLog, readingsOfSameBytes, seesAllOf, userPathOfSource } from "./id-places.ts";
import type { ErasedUsers } from "./id-places.ts";
import type { KeptLog } from "./other-paths.ts";

// A log may have been read before its input said where the user's id is.
// If it was not read again and did not keep the id, no erasure can tell whose its events are.

/** The inputs as the run knows them, and as the last commit did. */
export interface InputRecords {
  known: KnownInput[];
  committed: KnownInput[];
  /** Whether the record of inputs outlasts `_lake/`, as it does in a lake with a definition. */
  isComplete: boolean;
}

const userPathsIn = (input: KnownInput | undefined) => pathsOfUserId(input ? [input] : []);

/**
 * The paths with which a log should have been read: the last that its input had, and any that the last commit did not
 * know. Recovered rows may be from any input that may have changed its path.
 */
function neededPaths(source: Source, { known, committed, isComplete }: InputRecords): string[] {
  const mayHaveChanged = (paths: string[]) => paths.length > 1 || (!isComplete && paths[0] !== userPathOf([]));
  if (isUnknownSource(source.url)) return known.filter(hasUsers).map(userPathsIn).filter(mayHaveChanged).flat();
  const input = inputOfLog(source, known);
  const recorded = userPathsIn(inputOfLog(source, committed));
  const gained = userPathsIn(input).filter((path) => !recorded.some((each) => isSamePath(each, path)));
  return [...(input?.written ? [lastUserPathOf(input.written)] : []), ...(recorded.length > 0 ? gained : [])];
}

/** The rows that have an id at one of their file's paths: in `extra`, or in an own column that no mask has hashed. */
export function rowsWithIdElsewhere(frame: Frame, placesIn: Erasure["placesIn"]): RowTest {
  const unhashed = onlyColumns(frame, (name) => !(hashMarkOf(name) in frame.shape));
  return rowsErasedElsewhere(unhashed, { isErased: (id) => id !== "" && id !== "null", placesIn }) ?? (() => false);
}

/** A borrowed id does not count, since past states have the same row without it. */
function rowsWithIds(frame: Frame, { placesIn }: Erasure): RowTest {
  const hasIdElsewhere = rowsWithIdElsewhere(frame, placesIn);
  const { codes } = frame.columns.userId as TextColumn;
  const isBorrowed = frame.columns[loanMarkOf("userId")] as Float64Array | undefined;
  return (row) => (codes[row]! >= 0 && isBorrowed?.[row] !== 1) || hasIdElsewhere(row);
}

/** Whether a log has a play without an id, or has events and none with one. */
async function lacksIds(lake: Store, { source, batches }: KeptLog, users: ErasedUsers): Promise<boolean> {
  const url = new Set([source.url]);
  let hasEvent = false;
  let hasId = false;
  for (const key of filesHolding(batches.get(source.batch) ?? [], "events", "plays")) {
    const whole = await unlessDamaged(loadPart(lake, key, "events"));
    if (!whole) continue;
    const frame = fromFiles(whole, (file) => sourceOf(file, url) !== undefined);
    const isWithId = rowsWithIds(frame, erasureOfSources([source], users));
    for (const row of indices(frame.rows)) {
      hasEvent = true;
      if (isWithId(row)) hasId = true;
      else if (textAt(frame.columns.page as TextColumn, row) === PLAY_PAGE) return true;
    }
  }
  return hasEvent && !hasId;
}

/**
 * The keys of such logs. One that any kept state has read with the path is not among them, since that reading tells.
 */
export async function logsWithoutPath(
  lake: Store,
  logs: KeptLog[],
  inputs: InputRecords,
  users: ErasedUsers,
): Promise<Set<string>> {
  const found = new Set<string>();
  for (const readings of readingsOfSameBytes(logs)) {
    const files = readings.filter(({ source }) => !isUnknownSource(source.url));
    const needed = readings.flatMap(({ source }) => neededPaths(source, inputs));
    for (const log of readings) {
      const wasReadWith = (path: string) =>
        files.some(({ source }) => isSamePath(userPathOfSource(source), path) && seesAllOf(source, log.source));
      if (!needed.every(wasReadWith) && (await lacksIds(lake, log, users))) found.add(keyOfLog(log.source));
    }
  }
  return found;
}
