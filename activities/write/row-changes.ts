import { pickShape, toRows } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { dayOfPath, periodOfPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { fileTablesOf } from "../../lake/domain/model/own-tables.ts";
import { rangeOf } from "../../lake/domain/model/periods.ts";
import { LATEST_PLAYS } from "../../lake/domain/model/records.ts";
import { isBuiltIn, isDaily, perTable, TABLE_NAMES } from "../../lake/domain/model/schema.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import { buildsOnFindings } from "../../lake/domain/run/commands.ts";
import { resultKey, taskKeys } from "../../lake/domain/run/tasks.ts";
import { findFrame, loadRows, segmentsOf } from "../../lake/domain/state/arrow-files.ts";
import { groupBy, rowsIn, sum } from "../../lake/lists.ts";
import { SHARED_KEYS } from "../check/shared-keys.ts";
import type { Built } from "../check/tables.ts";
import { findAmong, stagedUserIds } from "../check/users.ts";
import { schemaOfRun } from "../definition/run-definition.ts";
import { compareKeysOfFileTable, withKeysCountedOnce } from "../file-tables/key-counts.ts";
import { tableFilesOf } from "../staging.ts";
import { changeOf } from "./comparison.ts";
import type { Changes, Comparison, FileSummary, TableVersions } from "./comparison.ts";
import { compareKeys } from "./dimension-keys.ts";

// Counts the keys that each table gains and loses. It finds how many keys the old and the new table share, and the rest
// follows from the two row counts.

/**
 * How many keys stay, counted file by file. `sharedByPath` has the counts that the check steps made for rebuilt
 * periods. Any other file that is on both sides is unchanged, or is taken to keep as many keys as it can.
 */
export function sharedByFile(
  table: TableName,
  { before, after }: TableVersions,
  sharedByPath: Map<string, number>,
): number {
  let shared = sum(before, ({ path, rows }) =>
    Math.min(rows, after.get(path)?.rows ?? 0, sharedByPath.get(path) ?? Infinity),
  );
  if (!isDaily(table)) return shared;

  // A day that goes from one file to a file an hour, or back, has its keys under other paths.

  const pathsBefore = new Set(before.map(({ path }) => path));
  const daysBefore = new Set(before.map(({ path }) => dayOfPath(path)));
  for (const path of after.keys()) {
    if (!pathsBefore.has(path) && daysBefore.has(dayOfPath(path))) shared += sharedByPath.get(path) ?? 0;
  }
  return Math.min(shared, rowsIn(before));
}

async function loadSharedCounts(lake: Store, built: Built): Promise<Map<string, number>> {
  const frames = await inFlight(lake, taskKeys(built.days), (key) =>
    findFrame(lake, resultKey(key, "shared"), SHARED_KEYS),
  );
  const counts = frames.flatMap((frame) => (frame ? toRows(frame) : []));
  return new Map(counts.map(({ path, shared }) => [path, shared]));
}

/**
 * The rows of a table that leave it only because time has passed: those of old days, and the
 * users who last played then.
 */
async function rowsComeOfAge(
  lake: Store,
  table: TableName,
  { built, manifest, published = [], staged }: Comparison,
): Promise<number> {
  const { agedBefore } = built.run.definition;
  if (agedBefore === undefined || !manifest) return 0;
  if (isDaily(table) || !isBuiltIn(table)) {
    const isAged = ({ path }: FileSummary) =>
      tableOfPath(path) === table && rangeOf(periodOfPath(path) ?? Infinity).to <= agedBefore;
    return rowsIn(published.filter(isAged));
  }
  if (table !== "users") return 0;

  let agedUsers = 0;
  async function* agedIds() {
    for (const file of await segmentsOf(lake, manifest!.lists.latestPlays)) {
      const plays = await loadRows(lake, file, pickShape(LATEST_PLAYS, ["userId", "ts"]));
      const ids = plays.flatMap(({ userId, ts }) => (ts < agedBefore! ? userId! : []));
      agedUsers += ids.length;
      yield ids;
    }
  }
  const staying = await unlessDamaged(findAmong(agedIds(), stagedUserIds(lake, staged)));
  return staying ? agedUsers - staying.found : 0;
}

export async function rowChanges(lake: Store, comparison: Comparison): Promise<Changes> {
  const { built, found: published, wanted } = comparison;
  const files = await tableFilesOf(lake, built.run);
  const sharedByPath = published.length > 0 ? await loadSharedCounts(lake, built) : new Map<string, number>();
  const filesBefore = groupBy(published, (file) => tableOfPath(file.path));
  const filesAfter = groupBy(wanted, (file) => tableOfPath(file.path));

  const fileTables = fileTablesOf(await schemaOfRun(lake, built.run));
  const hadFiles = fileTablesOf(comparison.manifest?.options).map(({ name }) => name);
  const tables = [...new Set([...TABLE_NAMES, ...fileTables.map(({ name }) => name), ...hadFiles])];

  const changes = await inFlight(lake, tables, async (table) => {
    const before = filesBefore.get(table) ?? [];
    const after = new Map(filesAfter.get(table)?.map((file) => [file.path, file]));
    const rows = { before: rowsIn(before), after: rowsIn(after.values()) };
    const isReplaced = (file: FileSummary) => file.rows > 0 && after.get(file.path)?.content !== file.content;
    // A row whose key is hashed from now on, or no longer, is still the same row.
    if (built.run.definition.masks.rekeyed.includes(table))
      return changeOf(rows.before, rows.after, Math.min(rows.before, rows.after));
    if (!isBuiltIn(table)) {
      const fileTable = fileTables.find(({ name }) => name === table);
      if (!fileTable) return changeOf(rows.before, 0, 0);
      const { key } = fileTablesOf(comparison.manifest?.options).find(({ name }) => name === table) ?? fileTable;
      const wasFromSql = comparison.manifest !== undefined && !hadFiles.includes(table);
      const change = await compareKeysOfFileTable(
        lake,
        files,
        { ...fileTable, key },
        { before: wasFromSql ? [] : before, after },
        comparison.staged,
      );
      return buildsOnFindings(built.run.command) ? withKeysCountedOnce(change, files, fileTable, before) : change;
    }
    if (!isDaily(table) && before.some(isReplaced))
      return compareKeys(lake, files, table, comparison, { before, after });
    return changeOf(rows.before, rows.after, sharedByFile(table, { before, after }, sharedByPath));
  });
  const withExpiry = await inFlight(lake, tables, async (table, index) => {
    const change = changes[index]!;
    const expired = change.removed > 0 ? await rowsComeOfAge(lake, table, comparison) : 0;
    return expired > 0 ? { ...change, expired: Math.min(expired, change.removed) } : change;
  });
  return perTable((table) => withExpiry[tables.indexOf(table)]!, tables) as Changes;
}
