import { isDeepStrictEqual } from "node:util";
import { rowsInParquet } from "../../columns/from-parquet.ts";
import {
  commitFile,
  compareFiles,
  firstVersion,
  keepsPast,
  OTHER_COLUMNS,
  updatePointer,
  writeDurably,
} from "../metadata.ts";
import type { SyncOptions, SyncResult } from "../metadata.ts";
import type { DataFile, TableFolder } from "../table.ts";
import {
  addOf,
  describeTable,
  encodeCommit,
  ENGINE,
  hasSameColumns,
  PROTOCOL,
  schemaString,
  withinTable,
} from "./actions.ts";
import type { Action, Add } from "./actions.ts";
import { encodeCheckpoint } from "./checkpoint.ts";
import { neededDeltaKeys, unexpiredTombstones } from "./expiry.ts";
import { applyActions, checkpointKey, commitKey, pointerKey, readCommit, readLog, replay } from "./log.ts";
import type { DeltaState, Log } from "./log.ts";

/**
 * A checkpoint lists every file.
 * A larger table has them further apart, so that their cost for each commit stays the same.
 */
const checkpointInterval = (files: number) => Math.min(100, Math.max(10, Math.floor(files / 4)));

export function compareState({ schema }: TableFolder, { live, metaData }: DeltaState, files: DataFile[]) {
  const factsByPath = (adds: Add[]) => new Map(adds.map(({ path, size, stats }) => [path, `${size} ${stats}`]));
  const compared = compareFiles(
    factsByPath([...live.values()]),
    factsByPath(files.map((file) => addOf(schema, file, 0))),
  );
  if (!hasSameColumns(metaData.schemaString, schemaString(schema))) compared.problems.push(OTHER_COLUMNS);
  return compared;
}

/**
 * The state to build on where the log is missing or damaged. After damage it has every other data file in the folder as
 * live, so that the next commit removes them for any reader that still gets through the old log.
 */
function stateWithoutLog(
  folder: TableFolder,
  files: DataFile[],
  at: number,
  wasDamaged: boolean,
  id?: string,
): DeltaState {
  const { schema, dataKeys } = folder;
  const wanted = new Set(files.map(({ key }) => key));
  const others = wasDamaged ? dataKeys.filter((key) => !wanted.has(key)) : [];
  const adds = others.map((key) => addOf(schema, { key, rows: 0, bytes: 0, stats: null }, at));
  return {
    metaData: describeTable(schema, at, id),
    live: new Map(adds.map((add) => [add.path, add])),
    removed: new Map(),
  };
}

/** The actions of a commit that takes the table from `state` to exactly these files. */
function actionsFor(
  folder: TableFolder,
  state: DeltaState,
  files: DataFile[],
  commit: { at: number; runId: string; isNewLog: boolean; metaData: Action["metaData"] },
) {
  const { at, runId, isNewLog, metaData } = commit;
  const { removed } = compareState(folder, state, files);
  const commitInfo = {
    timestamp: at,
    operation: "WRITE",
    operationParameters: { mode: removed.length > 0 ? "Overwrite" : "Append" },
    engineInfo: ENGINE,
    userMetadata: `run-${runId}`,
  };

  const actions: Action[] = [{ commitInfo }];
  if (isNewLog) actions.push({ protocol: PROTOCOL });
  // A commit with other columns replaces every data file too, as `overwriteSchema` does. So dropping a column needs no
  // column mapping, and the table keeps the protocol that every engine reads.
  if (metaData) actions.push({ metaData });
  for (const path of removed) actions.push({ remove: { path, deletionTimestamp: at, dataChange: true } });
  for (const file of files) {
    if (!state.live.has(withinTable(file.key))) actions.push({ add: addOf(folder.schema, file, at) });
  }
  return actions;
}

async function writeCheckpoint(folder: TableFolder, version: number, { metaData, live, removed }: DeltaState) {
  const bytes = encodeCheckpoint([
    { protocol: PROTOCOL },
    { metaData },
    ...[...live.values()].map((add) => ({ add: { ...add, partitionValues: {}, dataChange: false } })),
    ...[...removed].map(([path, deletionTimestamp]) => ({ remove: { path, deletionTimestamp, dataChange: false } })),
  ]);
  await writeDurably(folder, checkpointKey(folder.table, version), bytes);
}

/** Makes `_last_checkpoint` name this checkpoint. */
async function pointToCheckpoint(folder: TableFolder, version: number): Promise<void> {
  const { lake, table } = folder;
  const pointer = await lake.read(pointerKey(table));
  if (pointer?.bytes.toString().startsWith(`{"version":${version},`)) return;

  const checkpoint = await lake.read(checkpointKey(table, version));
  await updatePointer(folder, pointerKey(table), JSON.stringify({ version, size: rowsInParquet(checkpoint!.bytes) }));
}

/** A log can be cut only at a checkpoint. This finds the latest one before which every version has expired. */
async function findFirstVersionKept(
  folder: TableFolder,
  { version, checkpoints }: Log,
  keepMs: number,
): Promise<number> {
  let first = 0;
  for (const checkpoint of checkpoints) {
    if (keepMs > 0) {
      if (checkpoint >= version) break;
      const actions = await readCommit(folder, checkpoint);
      const committedAt = actions?.[0]?.commitInfo?.timestamp ?? 0;
      if (Date.now() - committedAt < keepMs) break;
    }
    first = checkpoint;
  }
  return first;
}

export async function syncDelta(folder: TableFolder, files: DataFile[], options: SyncOptions): Promise<SyncResult> {
  const { runId, fence } = options;

  // 1. Replay the log. One that misstates a file counts as damaged.
  const log = await readLog(folder);
  const replayed = await replay(folder, log);
  const isIntact = replayed !== undefined && compareState(folder, replayed, files).misstated.length === 0;
  const wasDamaged = log.version >= 0 && !isIntact;
  const at = Math.max(Date.now(), (log.at ?? 0) + 1);
  const state = isIntact ? replayed : stateWithoutLog(folder, files, at, wasDamaged, options.tableId);

  // 2. Commit, unless the table has exactly these columns, comments and files.
  const isChanged = !isIntact || compareState(folder, state, files).problems.length > 0;
  const metaData = describeTable(folder.schema, state.metaData.createdTime, state.metaData.id);
  const hasMetaData = isIntact && !log.isAnnotated && isDeepStrictEqual(metaData, state.metaData);
  if (isChanged || !hasMetaData) {
    const actions = actionsFor(folder, state, files, {
      at,
      runId,
      isNewLog: !isIntact,
      metaData: hasMetaData ? undefined : metaData,
    });
    log.version = log.version < 0 ? firstVersion(options, 0) : log.version + 1;
    log.at = at;
    await commitFile(folder, commitKey(folder.table, log.version), encodeCommit(actions), fence);
    applyActions(state, actions);
    state.metaData = metaData;
  }

  // 3. Forget the removed files that have expired.
  const hasPast = keepsPast(options.dropsPast, { wasDamaged, isChanged });
  const keepMs = hasPast ? options.keepMs : 0;
  state.removed = unexpiredTombstones(folder, state.removed, { lastCommitAt: log.at, keepMs, now: Date.now() });

  // 4. Write a checkpoint when one is due. Without a past that is at once, so that the log can be cut there.
  const commitsSinceCheckpoint = log.version - (log.checkpoints.at(-1) ?? 0);
  if (commitsSinceCheckpoint >= (hasPast ? checkpointInterval(files.length) : 1)) {
    await fence();
    await writeCheckpoint(folder, log.version, state);
    log.checkpoints.push(log.version);
  }
  const hasCheckpoint = log.checkpoints.length > 0;
  if (hasCheckpoint) await pointToCheckpoint(folder, log.checkpoints.at(-1)!);

  // 5. Say which files must stay.
  const firstVersionKept = await findFirstVersionKept(folder, log, keepMs);
  const needed = neededDeltaKeys(folder, state, { firstVersionKept, hasCheckpoint, hasPast });
  return { needed, wasDamaged, wasAnnotated: log.isAnnotated };
}
