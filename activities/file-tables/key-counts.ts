// Counts the keys that a table from files gains and loses. Keys are counted by their hashes.

import { isDeepStrictEqual } from "node:util";
import { columnNamed, pickShape } from "../../lake/core/columns/frame.ts";
import type { Frame, Shape } from "../../lake/core/columns/frame.ts";
import { countShared, joinedHashes } from "../../lake/core/columns/row-hashes.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import type { FileTable } from "../../lake/domain/model/own-tables.ts";
import { tableNamed } from "../../lake/domain/model/schema.ts";
import { frameLoader } from "../../lake/domain/state/arrow-files.ts";
import type { TableFiles } from "../../lake/domain/tables/read-back.ts";
import { rowsIn } from "../../lake/lists.ts";
import { stagedFrames } from "../staging.ts";
import type { Staged } from "../staging.ts";
import { changeOf } from "../write/comparison.ts";
import type { FileSummary, TableChange, TableVersions } from "../write/comparison.ts";
import { hashesOf } from "./keys.ts";

async function hashesIn(frames: AsyncIterable<Frame>, key: string[]): Promise<Float64Array> {
  const lists: Float64Array[] = [];
  for await (const frame of frames)
    lists.push(
      hashesOf(
        key.map((name) => columnNamed(frame, name)),
        frame.rows,
      ),
    );
  return joinedHashes(lists);
}

/** How many of these hashes repeat an earlier one. The list is sorted in place. */
function countCopies(hashes: Float64Array): number {
  hashes.sort();
  let copies = 0;
  for (let at = 1; at < hashes.length; at++) if (hashes[at] === hashes[at - 1]) copies++;
  return copies;
}

/** The keys of those of these files that can be read, and the number of rows in the others. */
async function keysIn(files: TableFiles, summaries: FileSummary[], shape: Shape, key: string[]) {
  const { readBack } = await import("../../lake/domain/tables/read-back.ts");
  const hashes: Float64Array[] = [];
  let unread = 0;
  for (const file of summaries) {
    const frames = await readBack(files, file.path, shape);
    if (frames) hashes.push(await hashesIn(frames(), key));
    else unread += file.rows;
  }
  return { hashes: joinedHashes(hashes), unread };
}

const keyShapeOf = (table: FileTable) => pickShape(tableNamed(table.name, { tables: [table] }).columns, table.key);

/** Whether every one of these files says in its footer that it was built under this key. */
async function haveKey(files: TableFiles, summaries: FileSummary[], key: string[]): Promise<boolean> {
  const { readFooter } = await import("../../lake/domain/tables/read-back.ts");
  for (const { path } of summaries)
    if (!isDeepStrictEqual((await readFooter(files, path))?.note?.key, key)) return false;
  return true;
}

/**
 * A run that is killed while a row moves to another day leaves its key in two files.
 * Dropping the second copy removes no key.
 * Under another key than the files were built with, rows that merge are really lost, so they still count as removed.
 */
export async function withKeysCountedOnce(
  change: TableChange,
  files: TableFiles,
  table: FileTable,
  before: FileSummary[],
): Promise<TableChange> {
  if (change.removed === 0 || !(await haveKey(files, before, table.key))) return change;
  const { hashes } = await keysIn(files, before, keyShapeOf(table), table.key);
  const copies = Math.min(countCopies(hashes), change.removed);
  return { ...change, before: change.before - copies, removed: change.removed - copies };
}

/**
 * Only the files that differ are read.
 * One that cannot be read is built again from the extracts, so it is taken to lose no key.
 */
export async function compareKeysOfFileTable(
  lake: Store,
  files: TableFiles,
  table: FileTable,
  { before, after }: TableVersions,
  staged: Staged[],
): Promise<TableChange> {
  const rows = { before: rowsIn(before), after: rowsIn(after.values()) };
  const isSame = ({ path, content }: FileSummary) => after.get(path)?.content === content;
  const replaced = before.filter((file) => file.rows > 0 && !isSame(file));
  if (replaced.length === 0) return changeOf(rows.before, rows.after, rows.before);

  const shape = keyShapeOf(table);
  const { hashes: oldHashes, unread } = await keysIn(files, replaced, shape, table.key);

  const unchanged = new Set(before.filter(isSame).map(({ path }) => path));
  const written = staged.filter(({ path }) => tableOfPath(path) === table.name && !unchanged.has(path));
  const newHashes = await hashesIn(stagedFrames(frameLoader(lake, shape, 1), written), table.key);
  const shared = rows.before - rowsIn(replaced) + unread + countShared(oldHashes, newHashes);
  return changeOf(rows.before, rows.after, Math.min(shared, rows.before, rows.after));
}
