// Stages files of a table from files: the rows of their pieces that no later record of the same key beats.

import { columnNamed, makeFrame } from "../../lake/core/columns/frame.ts";
import type { Frame, Row } from "../../lake/core/columns/frame.ts";
import { take } from "../../lake/core/columns/reshape.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import { keptName, ownColumnsForTables, shapeInTables } from "../../lake/domain/model/own-columns.ts";
import { columnsOfRecords, fileTablesOf } from "../../lake/domain/model/own-tables.ts";
import type { FileTable } from "../../lake/domain/model/own-tables.ts";
import { rowsOfTable } from "../../lake/domain/model/records.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { loadRows, openArrow, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { KEY_INDEX } from "../../lake/domain/state/kept.ts";
import type { KeyIndexEntry } from "../../lake/domain/state/kept.ts";
import { batches, groupBy, indices, rowsIn } from "../../lake/lists.ts";
import { count, digits, some } from "../../lake/wording.ts";
import { failCheck } from "../check/assertions.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { holdsByName, loadPart, shapeOfPart } from "../extract/parts.ts";
import { leased } from "../leased.ts";
import { fileStager, loadResults, STAGED } from "../staging.ts";
import type { Staged } from "../staging.ts";
import type { Task } from "../step.ts";
import { Contest } from "./contest.ts";
import type { Records } from "./contest.ts";
import { keyReader, loadHashes } from "./keys.ts";
import type { KeyColumns, KeyForm } from "./keys.ts";
import { PIECES } from "./pieces.ts";
import type { Piece } from "./pieces.ts";
import type { FileTablesPlan } from "./plan.ts";

/** How many records of a source were dropped for another of that source, which has their key and other values. */
const REPEATS = { table: "text", source: "text", rows: "double" } as const;

/** The most records to hold at once. */
const ROWS_PER_CONTEST = 500_000;

interface TableToBuild {
  lake: Store;
  table: FileTable;
  /** The entries of all its extracts. */
  index: KeyIndexEntry[];
  keysOf(frame: Frame): KeyColumns;
}

/** Each extract is fetched once, and where the pieces have few of its rows, only those are decoded. */
async function recordsOf({ lake, table, keysOf }: TableToBuild, pieces: Piece[]): Promise<Records[]> {
  const loaded = new Map<Piece, Records>();
  await inFlight(
    { concurrency: 2 },
    groupBy(pieces, (piece) => piece.file),
    async ([file, ofFile]) => {
      const extract = await openArrow(lake, file);
      const shape = shapeOfPart(rowsOfTable(table.name), extract.names);
      const whole = rowsIn(ofFile) > extract.rows / 4 ? extract.read(shape) : undefined;
      for (const piece of ofFile) {
        const rows = indices(piece.rows).map((row) => piece.offset + row);
        const frame = whole ? take(whole, rows) : extract.read(shape, rows);
        loaded.set(piece, { file, offset: piece.offset, frame, keys: keysOf(frame) });
      }
    },
  );
  return pieces.map((piece) => loaded.get(piece)!);
}

async function contestOf(toBuild: TableToBuild, pieces: Piece[]): Promise<Contest> {
  const { lake, table, index, keysOf } = toBuild;
  const contest = new Contest(await recordsOf(toBuild, pieces));
  await inFlight({ concurrency: 2 }, index, async ({ extract, file }) => {
    const hashes = await loadHashes(lake, file);
    const rows = contest.rivalsIn(extract, hashes);
    if (rows.length === 0) return;
    const frame = await loadPart(lake, extract, rowsOfTable(table.name));
    const rivals = { file: extract, offset: 0, frame, keys: keysOf(frame) };
    for (const row of rows) contest.meet(rivals, row, hashes[row]!);
  });
  return contest;
}

function rowsForTable(table: FileTable, records: Frame): Frame {
  const columns = columnsOfRecords(table);
  const missing = columns.find((column) => !(keptName(column) in records.shape));
  if (missing) failCheck(`a kept file of ${table.name} lacks the column ${missing.name}`);
  const byName = ownColumnsForTables(records);
  return makeFrame(shapeInTables(columns), records.rows, (name) => columnNamed(byName, name));
}

export const buildFileTable = leased(async (step, { run, key, keys }: Task & Pick<FileTablesPlan, "keys">) => {
  const { lake } = step;
  const [pieces, entries, stored] = await Promise.all([
    loadRows(lake, key, PIECES),
    loadRows(lake, keys, KEY_INDEX),
    definitionOfRun(lake, run),
  ]);
  const table = fileTablesOf(stored).find(({ name }) => name === tableOfPath(pieces[0]!.path))!;
  const index = entries.filter(({ extract }) => holdsByName(extract) === rowsOfTable(table.name));
  const toBuild = { lake, table, index, keysOf: keyReader(lake, stored, JSON.parse(index[0]!.form) as KeyForm) };

  const staged: Staged[] = [];
  const repeats: Row<typeof REPEATS>[] = [];
  const lastPieces = new Set(new Map(pieces.map((piece) => [piece.path, piece])).values());
  let stager: ReturnType<typeof fileStager> | undefined;
  for (const batch of batches(pieces, { items: Infinity, weight: ROWS_PER_CONTEST, weigh: ({ rows }) => rows })) {
    step.report(`${digits(rowsIn(staged))} rows of ${table.name} staged`);
    const contest = await contestOf(toBuild, batch);
    for (const [at, winners] of contest.winners().entries()) {
      stager ??= fileStager(lake, run, batch[at]!.path);
      await stager.add(rowsForTable(table, winners));
      if (!lastPieces.has(batch[at]!)) continue;
      staged.push(...(await stager.finish()));
      stager = undefined;
    }
    for (const [source, rows] of contest.repeats) repeats.push({ table: table.name, source, rows });
  }

  await Promise.all([
    saveRows(lake, resultKey(key), STAGED, staged),
    saveRows(lake, resultKey(key, "repeats"), REPEATS, repeats),
  ]);
  return resultKey(key);
});

/**
 * A later source is meant to correct an earlier one. Within one source, it is more likely that the key lacks a column.
 */
export async function warningsOfRepeatedKeys(lake: Store, tasks: Tasks): Promise<string[]> {
  const byTable = groupBy(await loadResults(lake, tasks, REPEATS, "repeats"), ({ table }) => table);
  return [...byTable].map(
    ([table, repeats]) =>
      `${table} leaves out ${count(rowsIn(repeats), "record")} for a later one of the same file, which has the same key and other values. ` +
      `See ${some([...new Set(repeats.map(({ source }) => source))], 3)}. If those are rows of their own, add the column that tells them apart to key.`,
  );
}
