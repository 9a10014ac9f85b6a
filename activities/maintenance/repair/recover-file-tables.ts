// Puts the rows that only a table from files still holds back among its extracts.

import { constantColumn, makeFrame, withColumn } from "../../../lake/core/columns/frame.ts";
import type { Frame, Shape } from "../../../lake/core/columns/frame.ts";
import { filter } from "../../../lake/core/columns/reshape.ts";
import { tableOfPath } from "../../../lake/domain/layout/paths.ts";
import { maskedAs } from "../../../lake/domain/model/fields.ts";
import { columnKeptAs, withKeptColumns } from "../../../lake/domain/model/own-columns.ts";
import { columnsOfRecords, fileTablesOf } from "../../../lake/domain/model/own-tables.ts";
import type { FileTable } from "../../../lake/domain/model/own-tables.ts";
import { ORIGIN, RECOVERED_POSITION, rowsOfTable } from "../../../lake/domain/model/records.ts";
import { UNKNOWN_SOURCE } from "../../../lake/domain/model/source-names.ts";
import type { FileNote } from "../../../lake/domain/tables/file-note.ts";
import { readBack, readFooter, rowsInFile } from "../../../lake/domain/tables/read-back.ts";
import { indices } from "../../../lake/lists.ts";
import { withHashMarks } from "../../definition/masking.ts";
import { withoutExpired } from "../../definition/retention.ts";
import { erasureOfSources } from "../../erasure/id-places.ts";
import { withoutErased } from "../../erasure/without-erased.ts";
import { saveParts } from "../../extract/parts.ts";
import { KeyMatcher } from "../../file-tables/matching.ts";
import { tablesAreNewer } from "../../run.ts";
import { assignToSource } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";
import { inspectHashes } from "./table-rows.ts";

/** The columns that a file has as the table now declares them, or undefined if it lacks one of the key or the time. */
function columnsToRead({ key, time, columns }: FileTable, types: Shape = {}): Shape | undefined {
  const usable = columns.filter(({ name, type }) => types[name] === type);
  const isWhole = [...key, ...(time ? [time] : [])].every((needed) => usable.some(({ name }) => name === needed));
  return isWhole ? Object.fromEntries(usable.map(({ name, type }) => [name, type])) : undefined;
}

/**
 * A file's rows as records in the form that the lake is to have: without erased users and expired days,
 * and under today's masks.
 */
function asRecords(recovery: Recovery, table: FileTable, rows: Frame, note: FileNote): Frame {
  const holds = rowsOfTable(table.name);
  const shape = withKeptColumns<Shape>(ORIGIN, columnsOfRecords(table));
  const read = makeFrame(shape, rows.rows, (name, type) => {
    if (name in ORIGIN) return constantColumn(type, rows.rows, name === "file" ? UNKNOWN_SOURCE : RECOVERED_POSITION);
    return rows.columns[columnKeptAs(name)!.name] ?? constantColumn(type, rows.rows, null);
  });
  const hashed = inspectHashes(recovery, rows, table.name, note);
  const marked = withHashMarks(read, holds, hashed, recovery.realValues);

  // The list of the erased may lack the hash of an id, so this comes before the masks.
  const { erased, masker, expiredBefore } = recovery;
  const admitted = (erased && withoutErased(marked, holds, erasureOfSources([], erased))?.frame) ?? marked;
  const records = withoutExpired(
    masker?.mask(admitted, holds) ?? admitted,
    () => expiredBefore,
    () => {},
  );
  const keyFields = table.key.map((column) => maskedAs(table.name, column));
  const isRekeyed = recovery.stored.masks.some(({ field }) => keyFields.includes(field) && !hashed.includes(field));
  if (records.rows < rows.rows || isRekeyed) recovery.passedOver.add(table.name);
  return records;
}

/**
 * The records whose keys the extracts lack.
 * With `isNewer`, also those whose key is won there by a record with other values.
 */
async function lackingAmong(matcher: KeyMatcher, records: Frame, isNewer: boolean): Promise<Frame> {
  const best = await matcher.bestMatches(records);
  return filter(records, (row) => !best[row] || (isNewer && !best[row].isEqual));
}

async function keep(recovery: Recovery, { name }: FileTable, records: Frame, isAsCommitted: boolean): Promise<void> {
  const sources = indices(records.rows).map(() =>
    assignToSource(recovery, name, ({ kind }) => kind === name && isAsCommitted),
  );
  for (const source of new Set(sources)) {
    const ofSource = filter(records, (row) => sources[row] === source);
    const named = withColumn(ofSource, "file", "text", constantColumn("text", ofSource.rows, source.url));
    recovery.parts.push(...(await saveParts(recovery.step.lake, source.batch, rowsOfTable(name), named)));
  }
  if (records.rows > 0) recovery.recovered[name] = (recovery.recovered[name] ?? 0) + records.rows;
}

async function recoverTable(recovery: Recovery, table: FileTable): Promise<void> {
  const { step, stored, files, tableFiles, lost } = recovery;
  const isLost = lost.tables === "all" || lost.tables.has(table.name);
  const matcher = new KeyMatcher(step.lake, stored, table, recovery);

  for (const [path, state] of files) {
    // A crashed run's file may have new rows, unless that run read the sources in another way, and so may
    // spell any key otherwise.
    const mayHoldMore = state === "unknown" && !recovery.reread.has(path);
    if (tableOfPath(path) !== table.name || !(isLost || mayHoldMore)) continue;

    step.report(`recovering ${path}`);
    const reading = tableFiles.read(path);
    const file = { read: () => reading };
    const note = (await readFooter(file, path))?.note;
    const shape = columnsToRead(table, note?.types);
    const frames = shape && (await readBack(file, path, shape));
    if (isLost && !frames && (await rowsInFile(file, path)) !== 0) recovery.unreadable.add(path);
    if (isLost && frames && state === "altered") recovery.altered.add(path);

    for await (const rows of frames?.() ?? []) {
      const lacking = await lackingAmong(
        matcher,
        asRecords(recovery, table, rows, note!),
        isLost && !recovery.reread.has(path),
      );
      await keep(recovery, table, lacking, state === "intact" && !tablesAreNewer(recovery.run));
    }
  }
}

export async function recoverFileTables(recovery: Recovery): Promise<void> {
  for (const table of fileTablesOf(recovery.stored)) await recoverTable(recovery, table);
}
