import { pickShape } from "../../lake/core/columns/frame.ts";
import type { Frame, Row } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { rowsOfErasedIn, rowsOfErasedUsers } from "../../lake/domain/input/erased-records.ts";
import type { EvaluatorOf } from "../../lake/domain/input/evaluation.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { readingOf } from "../../lake/domain/input/read-as.ts";
import { sourceReader } from "../../lake/domain/input/read.ts";
import type { ToRead } from "../../lake/domain/input/read.ts";
import { expressionIn } from "../../lake/domain/model/expressions.ts";
import { columnInHeader } from "../../lake/domain/model/fields.ts";
import type { Reading } from "../../lake/domain/model/fields.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import { EVENTS, RECOVERED_POSITION, rowsOfTable } from "../../lake/domain/model/records.ts";
import type { ORIGIN, PartKind } from "../../lake/domain/model/records.ts";
import { isBuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { distinctPaths, isSamePath, pathKey, userPathIn, withUserPath } from "../../lake/domain/model/user-paths.ts";
import { loadFrame } from "../../lake/domain/state/arrow-files.ts";
import { filesHolding, inputsOfSource } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { userPathRead } from "../../lake/domain/state/known-inputs.ts";
import type { KnownInput } from "../../lake/domain/state/known-inputs.ts";
import { groupBy } from "../../lake/lists.ts";
import { loadPart } from "../extract/parts.ts";
import {
  contentOf,
  keyOfLog,
  readingsOfSameBytes,
  seesAllOf,
  userPathOfSource,
  userPathsOf,
  userReadingOf,
} from "./id-places.ts";
import type { ErasedUsers } from "./id-places.ts";
import { userColumnsOf } from "./table-users.ts";
import { addPositions } from "./without-erased.ts";
import type { ErasedPositions } from "./without-erased.ts";

// When the path to the user's id changes or goes, the same record is read with another id, or with none.
// An erased user's record is then known by its position in its source, from a reading that did give the erased id.

function inputsOf(source: Pick<Source, "kind" | "inputs">, { inputs = [] }: ErasedUsers): KnownInput[] {
  return inputs.filter(({ kind, id }) => kind === source.kind && inputsOfSource(source).includes(id));
}

/** The columns that once had the ids, where a `header` of the same length now names none of its columns as the user. */
function unreadUserCells(source: Source, reading: Reading, users: ErasedUsers): number[] {
  const own = userPathRead(source.kind, reading);
  if (!reading.header || (own !== undefined && columnInHeader(reading, own) !== undefined)) return [];
  const cells = inputsOf(source, users).flatMap(({ userCells = [] }) => userCells);
  return cells.flatMap(([column, columns]) => (columns === reading.header!.length ? column : []));
}

/** The paths at which a source's records may have their user's id, and at which this reading of it does not look. */
export function otherUserPathsOf(source: Pick<Source, "kind" | "readAs" | "inputs">, users: ErasedUsers): string[] {
  const { kind } = source;
  const reading = readingOf(kind, source.readAs);
  const onceRead = inputsOf(source, users).flatMap(({ userPaths = [] }) => userPaths);
  const ofLog = hasUsers(source)
    ? userPathsOf(source, users).filter((path) => !isSamePath(path, userPathIn(reading)))
    : [];
  const own = userPathRead(kind, reading);
  return distinctPaths([...ofLog, ...onceRead.filter((path) => own === undefined || !isSamePath(path, own))]);
}

/** No declared column can have this name. */
const PROBE = { name: "#user", type: "text", isUser: true } as const;

/** The same reading of a table from files, with one more column, which has the ids at this path. */
function withProbe(reading: Reading, path: string): Reading {
  const sql = expressionIn(path);
  const columns = [...reading.columns!, PROBE];
  if (sql !== undefined) return { ...reading, columns, rules: { ...reading.rules, [PROBE.name]: { sql } } };
  return { ...reading, columns, field: [...reading.field, `${PROBE.name}=${path}`] };
}

/** Returns a function that reads a source once for each of its other user paths, and notes the erased records. */
export function positionFinder(
  kind: SourceKind,
  reading: Reading,
  users: ErasedUsers,
  positions: ErasedPositions,
  evaluatorOf: EvaluatorOf | undefined,
) {
  const readers = new Map<string, ReturnType<typeof sourceReader>>();

  function readerAt(path: string, header = reading.header) {
    const named = { ...reading, header };
    const other = isBuiltInKind(kind)
      ? { ...withUserPath(named, path), keepFields: [], columns: [] }
      : withProbe(named, path);
    const key = JSON.stringify([path, header]);
    if (!readers.has(key))
      readers.set(
        key,
        sourceReader(kind, other, () => {}, evaluatorOf),
      );
    return readers.get(key)!;
  }

  function readerOfCell(column: number) {
    const name = reading.header![column] || "the former user";
    return readerAt(name, reading.header!.with(column, name));
  }

  return async (source: Source, open: () => Promise<ToRead>, maxBytes: number): Promise<void> => {
    const ofPaths = otherUserPathsOf(source, users).map((path) => readerAt(path));
    for (const reader of [...ofPaths, ...unreadUserCells(source, reading, users).map(readerOfCell)]) {
      const drain = () => {
        const { rows } = reader.drain();
        const isErased = rowsOfErasedUsers(rows, users) ?? rowsOfErasedIn(rows, [PROBE.name], users);
        if (isErased) addPositions(positions, rows as Frame<typeof ORIGIN>, isErased);
      };
      await reader.read(await open(), async () => (reader.bytesHeld() > maxBytes ? drain() : undefined));
      drain();
    }
  };
}

/** One of a state's logs, and that state's extracts by batch. */
export interface KeptLog {
  source: Source;
  batches: Map<string, Part[]>;
}

/** The position of an erased record in one batch. */
export const MARKS = { batch: "text", file: "text", position: "double" } as const;
export type Mark = Row<typeof MARKS>;

export function positionsByBatch(marks: Mark[]): Map<string, ErasedPositions> {
  const byBatch = new Map<string, ErasedPositions>();
  for (const [batch, batchMarks] of groupBy(marks, (mark) => mark.batch)) {
    const byFile = [...groupBy(batchMarks, (mark) => mark.file)];
    byBatch.set(batch, new Map(byFile.map(([file, all]) => [file, new Set(all.map((mark) => mark.position))])));
  }
  return byBatch;
}

/** The positions of the erased records in one extract of this kind of source. */
async function erasedInExtract(lake: Store, source: Source, key: string, users: ErasedUsers): Promise<ErasedPositions> {
  const isLog = hasUsers(source);
  const frame = await unlessDamaged<Frame>(
    isLog
      ? loadFrame(lake, key, pickShape(EVENTS, ["userId", "file", "position"]))
      : loadPart(lake, key, rowsOfTable(source.kind)),
  );
  const isErased =
    frame &&
    (isLog ? rowsOfErasedUsers(frame, users) : rowsOfErasedIn(frame, userColumnsOf(users, source.kind), users));
  const positions: ErasedPositions = new Map();
  if (isErased) addPositions(positions, frame as Frame<typeof ORIGIN>, isErased);
  return positions;
}

/**
 * The positions of a source's erased records, by what follows its URL in their `file`: an archive's entry, or "".
 * `searched` has those of the extracts that have been read, since a batch's sources share them.
 */
async function erasedIn(
  lake: Store,
  { source, batches }: KeptLog,
  users: ErasedUsers,
  passedOver: ErasedPositions | undefined,
  searched: Map<string, ErasedPositions>,
) {
  const positions = [...(passedOver ?? [])];
  const holds: PartKind[] = hasUsers(source) ? ["events", "plays"] : [rowsOfTable(source.kind)];
  for (const key of filesHolding(batches.get(source.batch) ?? [], ...holds)) {
    if (!searched.has(key)) searched.set(key, await erasedInExtract(lake, source, key, users));
    positions.push(...searched.get(key)!);
  }
  const url = new Set([source.url]);
  return positions
    .filter(([file]) => sourceOf(file, url))
    .flatMap(([file, inFile]) => [...inFile].map((position) => ({ entry: file.slice(source.url.length), position })));
}

/**
 * Where the lake keeps one log as read with different user paths, or with and without the id, marks the erased records
 * in every reading. `erasedOnReading` are the records that this run has left out of its own extracts.
 */
export async function markErased(lake: Store, logs: KeptLog[], users: ErasedUsers, erasedOnReading: Mark[]) {
  const passedOver = positionsByBatch(erasedOnReading);
  const searched = new Map<string, ErasedPositions>();
  const marks: Mark[] = [];
  for (const all of readingsOfSameBytes(logs)) {
    if (new Set(all.map(({ source }) => userReadingOf(source))).size < 2) continue;
    const readings = new Map(all.map(({ source }) => [keyOfLog(source), source]));
    for (const log of all) {
      for (const { entry, position } of await erasedIn(lake, log, users, passedOver.get(log.source.batch), searched)) {
        // A recovered record has no position of its own.
        if (position === RECOVERED_POSITION) continue;
        for (const { batch, url } of readings.values()) marks.push({ batch, file: url + entry, position });
      }
    }
  }
  return marks;
}

/**
 * Returns a function that says whether an erasure can be sure of a past state. It cannot if the state has another
 * version of a log than the present has, and that version was never read with the user path that the present uses.
 */
export function certaintyTest(present: Source[], all: Source[]): (past: Source[]) => boolean {
  const pathOf = (source: Source) => pathKey(userPathOfSource(source));
  const pathNow = new Map(present.map((source) => [source.url, pathOf(source)]));
  const readings = groupBy(all, (source) => `${contentOf(source)} ${pathOf(source)}`);
  const isTold = (source: Source) =>
    readings.get(`${contentOf(source)} ${pathNow.get(source.url)}`)?.some((other) => seesAllOf(other, source));
  return (past) => past.every((source) => !pathNow.has(source.url) || isTold(source));
}

/**
 * Whether a log from which a run has left erased records out is also among these sources, read with other ids or none.
 */
export function hasOtherReading(sources: Source[], erasedOnReading: Mark[]): boolean {
  const batches = new Set(erasedOnReading.map(({ batch }) => batch));
  const logs = sources.flatMap((source) => (hasUsers(source) ? { source } : []));
  return readingsOfSameBytes(logs).some(
    (all) =>
      all.some(({ source }) => batches.has(source.batch)) &&
      new Set(all.map(({ source }) => userReadingOf(source))).size > 1,
  );
}
