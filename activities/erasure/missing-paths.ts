import { onlyColumns, textAt } from "../../lake/core/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { rowsErasedElsewhere } from "../../lake/domain/input/erased-records.ts";
import type { Erasure, RowTest } from "../../lake/domain/input/erased-records.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { PLAY_PAGE } from "../../lake/domain/model/records.ts";
import { isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { isSamePath } from "../../lake/domain/model/user-paths.ts";
import { filesHolding, inputsOfSource } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { lastUserPathOf, pathsOfField } from "../../lake/domain/state/known-inputs.ts";
import type { KnownInput } from "../../lake/domain/state/known-inputs.ts";
import { indices } from "../../lake/lists.ts";
import { fromFiles, hashMarkOf, loadPart } from "../extract/parts.ts";
import type { ErasedUsers } from "./erased-list.ts";
import { erasureOfSources, keyOfLog, readingsOfSameBytes, userPathOfSource } from "./id-places.ts";
import type { KeptLog } from "./other-paths.ts";

// A log may have been read before its input said where the user's id is. If it was not read again and did not keep the id,
// no erasure can tell whose its events are.

/** The inputs as the run knows them, and as the last commit did. */
export interface InputRecords {
  known: KnownInput[];
  committed: KnownInput[];
}

const userPathsIn = (inputs: KnownInput[], id: string | undefined) =>
  pathsOfField(
    inputs.filter((input) => input.kind === "logs" && input.id === id),
    "userId",
  );

/**
 * The paths with which a log should have been read: the last that its input had, and any that the last commit did not know.
 * Recovered rows may be from any input that has changed its path.
 */
function neededPaths(source: Source, { known, committed }: InputRecords): string[] {
  if (isUnknownSource(source.url))
    return known.map(({ id }) => userPathsIn(known, id)).flatMap((paths) => (paths.length > 1 ? paths : []));
  const id = inputsOfSource(source).at(-1);
  const input = known.find((each) => each.kind === "logs" && each.id === id);
  const recorded = userPathsIn(committed, id);
  const gained = userPathsIn(known, id).filter((path) => !recorded.some((each) => isSamePath(each, path)));
  return [...(input?.written ? [lastUserPathOf(input.written)] : []), ...(recorded.length > 0 ? gained : [])];
}

/** The rows with an id: in `userId`, or at one of the log's paths in `extra` or in an own column that no mask has hashed. */
function rowsWithIds(frame: Frame, { placesIn }: Erasure): RowTest {
  const unhashed = onlyColumns(frame, (name) => !(hashMarkOf(name) in frame.shape));
  const hasIdElsewhere = rowsErasedElsewhere(unhashed, { isErased: (id) => id !== "" && id !== "null", placesIn });
  const { codes } = frame.columns.userId as TextColumn;
  return (row) => codes[row]! >= 0 || Boolean(hasIdElsewhere?.(row));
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

/** The keys of such logs. One that any kept state has read with the path is not among them, since that reading tells. */
export async function logsWithoutPath(
  lake: Store,
  logs: KeptLog[],
  inputs: InputRecords,
  users: ErasedUsers,
): Promise<Set<string>> {
  const found = new Set<string>();
  for (const readings of readingsOfSameBytes(logs)) {
    const files = readings.filter(({ source }) => !isUnknownSource(source.url));
    const wasReadWith = (path: string) => files.some(({ source }) => isSamePath(userPathOfSource(source), path));
    if (readings.flatMap(({ source }) => neededPaths(source, inputs)).every(wasReadWith)) continue;
    for (const log of readings) if (await lacksIds(lake, log, users)) found.add(keyOfLog(log.source));
  }
  return found;
}
