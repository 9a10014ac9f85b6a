import { columnNamed, constantColumn, textAt, toRows, valueAt, withColumns } from "../../../lake/core/columns/frame.ts";
import type { Frame, Row, Shape, TextColumn } from "../../../lake/core/columns/frame.ts";
import { filter } from "../../../lake/core/columns/reshape.ts";
import { inFlight } from "../../../lake/core/store/in-flight.ts";
import { isPartition, partitionValues, tableOfPath } from "../../../lake/domain/layout/paths.ts";
import type { PartKind } from "../../../lake/domain/model/records.ts";
import { tableNamed, TABLES, USER_TABLES } from "../../../lake/domain/model/schema.ts";
import type { BuiltInName, TableName } from "../../../lake/domain/model/schema.ts";
import { everMasked, liftedHashes } from "../../../lake/domain/state/stored-definition.ts";
import { maskedInFile } from "../../../lake/domain/tables/file-note.ts";
import type { FileNote } from "../../../lake/domain/tables/file-note.ts";
import { readBack, readFooter } from "../../../lake/domain/tables/read-back.ts";
import { indices } from "../../../lake/lists.ts";
import { everHidden } from "../../definition/hidden-fields.ts";
import { fieldOfColumn } from "../../definition/masking.ts";
import { hashMarkOf, isMark } from "../../extract/parts.ts";
import type { Recovery } from "./recovery.ts";

// Reads rows back from the tables in the form that the lake is to have: without erased users and expired days, and
// under today's masks. Every row that a repair recovers comes this way, so it makes no difference how old its file is.

/** The columns by which a table's rows are told apart, or counted as one. */
const IDENTITY_COLUMNS = ["user_id", "session_id", "item_in_session", "song", "song_id", "artist_id"];

/** Says whether a user's rows may come back. If not, it notes that the tables will lose rows. */
export function admitUser({ erased, passedOver }: Recovery, user: string | null): boolean {
  if (user === null || !erased?.isErased(user)) return true;
  for (const table of USER_TABLES) passedOver.add(table);
  return false;
}

function withoutErasedRows(recovery: Recovery, frame: Frame): Frame {
  const users = frame.columns.user_id as TextColumn | undefined;
  const isAdmitted = users?.values.map((user) => admitUser(recovery, user));
  if (!isAdmitted?.includes(false)) return frame;
  const stays = (row: number) => isAdmitted[users!.codes[row]!] ?? true;
  const times = frame.columns.start_time as Float64Array | undefined;
  for (const [row, time] of times?.entries() ?? []) if (!stays(row)) recovery.erasedTimes.add(time);
  return filter(frame, stays);
}

/** Reads every file's footer first, since users and songs may come back from the last commit's lists and not a file. */
export async function learnRealValues({ step, stored, files, tableFiles, realValues }: Recovery): Promise<void> {
  if (liftedHashes(stored).length === 0) return;
  await inFlight({ concurrency: Math.min(8, step.lake.concurrency) }, files.keys(), async (path) => {
    step.report(`reading the footer of ${path}`);
    realValues.addNoted((await readFooter(tableFiles, path))?.note);
  });
}

/** Gives the fields that a file may have hashes of, and learns which of the values in these rows of it are real. */
export function inspectHashes(recovery: Recovery, rows: Frame, table: TableName, note: FileNote | undefined): string[] {
  const { stored, realValues } = recovery;
  const hashed = note ? maskedInFile(table, note).hashed : (stored.hashed?.unnoted ?? []);
  const neverHashed = liftedHashes(stored).filter((field) => !hashed.includes(field));
  realValues.addNoted(note);
  realValues.addUnhashed(rows, table, neverHashed);
  return hashed;
}

function withMasks(recovery: Recovery, frame: Frame, table: BuiltInName, note: FileNote | undefined): Frame {
  const { masker, realValues } = recovery;
  const hashed = inspectHashes(recovery, frame, table, note);
  if (!masker) return frame;
  const masked = masker.maskTableRows(frame, table, hashed, realValues);
  const isChanged = (name: string) =>
    indices(frame.rows).some(
      (row) => valueAt(columnNamed(frame, name), row) !== valueAt(columnNamed(masked, name), row),
    );
  if (IDENTITY_COLUMNS.some((name) => name in frame.shape && isChanged(name))) recovery.passedOver.add(table);
  return masked;
}

function withoutExpiredRows(recovery: Recovery, frame: Frame): Frame {
  const { start_time: times, user_id: users } = frame.columns as { start_time?: Float64Array; user_id?: TextColumn };
  const expired = times ? indices(frame.rows).filter((row) => times[row]! < recovery.expiredBefore) : [];
  if (expired.length === 0) return frame;
  for (const table of USER_TABLES) recovery.passedOver.add(table);
  if (users) for (const row of expired) recovery.expiredUsers.add(textAt(users, row));
  return filter(frame, (row) => times![row]! >= recovery.expiredBefore);
}

/** A file of `songs` in Hive's layout has its year and artist in its path alone. */
function withPartitionColumns(frame: Frame, path: string): Frame {
  if (tableOfPath(path) !== "songs" || !isPartition(path)) return frame;
  const [year = null, artist = null] = partitionValues(path);
  const columns = {
    year: constantColumn("int32", frame.rows, year),
    artist_id: constantColumn("text", frame.rows, artist),
  };
  return withColumns(frame, { shape: TABLES.songs.partitions, columns });
}

/**
 * Reads a table file, with its own columns, if it may hold rows that the extracts lack.
 * With `isNeeded`, the extracts are known to lack some, so a file that cannot be read is reported as a loss.
 * With `mayHoldMore`, it is read in case it has any, and nothing depends on it.
 */
export async function readIfUseful<S extends Shape>(
  recovery: Recovery,
  path: string,
  shape: S,
  isNeeded: boolean,
  mayHoldMore = recovery.files.get(path) === "unknown",
): Promise<AsyncIterable<Frame<S>> | undefined> {
  const state = recovery.files.get(path);
  if (state === undefined || !(isNeeded || mayHoldMore)) return undefined;
  const table = tableOfPath(path) as BuiltInName;
  const reading = recovery.tableFiles.read(path);
  const file = { read: () => reading };
  const frames = await readBack(file, path, shape, tableNamed(table, recovery.run.definition).own);
  if (isNeeded && !frames) recovery.unreadable.add(path);
  if (isNeeded && frames && state === "altered") recovery.altered.add(path);
  if (!frames) return undefined;

  const note = everMasked(recovery.stored).hashed.length > 0 ? (await readFooter(file, path))?.note : undefined;
  async function* inFormOfLake() {
    for await (const frame of frames!()) {
      // The list of the erased may lack the hash of an id, so this comes before the masks.
      const admitted = withoutErasedRows(recovery, withPartitionColumns(frame, path));
      yield withoutExpiredRows(recovery, withMasks(recovery, admitted, table, note)) as Frame<S>;
    }
  }
  return inFormOfLake();
}

/** As `readIfUseful`, for a file that is small enough to hold as rows. */
export async function rowsIfUseful<S extends Shape>(recovery: Recovery, path: string, shape: S, isNeeded: boolean) {
  const frames = await readIfUseful(recovery, path, shape, isNeeded);
  const groups: Row<S>[][] = [];
  for await (const frame of frames ?? []) groups.push(toRows(frame));
  return groups.flat();
}

/**
 * Gives rows that have a lifted mask the real values, where the extracts have the same rows with those.
 * Says whether any row has changed.
 */
export async function unmaskRecovered(recovery: Recovery, rows: object[], holds: PartKind, identity?: string[]) {
  const { unmasker, stored, parts, realValues } = recovery;
  if (!unmasker) return false;
  const { hashed, dropped } = everHidden(stored);
  const records = rows as Row<Shape>[];
  for (const record of records) {
    for (const [name, value] of Object.entries(record)) {
      const isHash =
        typeof value === "string" && hashed.includes(fieldOfColumn(name, holds)!) && realValues.isHash(value);
      if (isHash) record[hashMarkOf(name)] = 1;
    }
  }
  const hasChanged = await unmasker.unmaskRecords(records, {
    holds,
    among: parts,
    describe: () => ({ dropped, identity }),
  });
  for (const record of records) for (const name of Object.keys(record).filter(isMark)) delete record[name];
  return hasChanged;
}
