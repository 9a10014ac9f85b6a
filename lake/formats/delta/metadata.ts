import { rowsInParquet } from "../../columns/from-parquet.ts";
import { tableOfPath } from "../paths.ts";
import { pathOfKey } from "../snapshots/keys.ts";
import { commitFile, compareFiles, firstVersion, keepEqual } from "../snapshots/metadata.ts";
import type { DataFile, Metadata, TableFolder } from "../snapshots/metadata.ts";
import { addOf, describeTable, encodeCommit, ENGINE, PROTOCOL, withinTable } from "./actions.ts";
import type { Action, Add } from "./actions.ts";
import { encodeCheckpoint } from "./checkpoint.ts";
import {
  apply,
  checkpointKey,
  commitKey,
  ENGINE_NOTE_KEY,
  findTableId,
  LOG_KEY,
  pointerKey,
  readCommit,
  readLog,
  replay,
} from "./log.ts";
import type { DeltaState, Log } from "./log.ts";

/** A checkpoint lists every file, so a larger table has them further apart, and their cost for each commit stays level. */
const checkpointInterval = (files: number) => Math.min(100, Math.max(10, Math.floor(files / 4)));

function compare(live: Iterable<Add>, files: DataFile[]) {
  const facts = (adds: Add[]) => new Map(adds.map(({ path, size, stats }) => [path, `${size} ${stats}`]));
  return compareFiles(facts([...live]), facts(files.map((file) => addOf(file, 0))));
}

async function writeCheckpoint(
  { lake, table }: TableFolder,
  version: number,
  { metaData, live, removed }: DeltaState,
): Promise<void> {
  const bytes = encodeCheckpoint([
    { protocol: PROTOCOL },
    { metaData },
    ...[...live.values()].map((add) => ({ add: { ...add, partitionValues: {}, dataChange: false } })),
    ...[...removed].map(([path, deletionTimestamp]) => ({ remove: { path, deletionTimestamp, dataChange: false } })),
  ]);
  await lake.write(checkpointKey(table, version), bytes).then(() => lake.sync([checkpointKey(table, version)]));
}

/** The log can begin only at a checkpoint: the latest whose earlier versions have all expired. */
async function firstVersionKept(folder: TableFolder, { version, checkpoints }: Log, keepMs: number): Promise<number> {
  let first = 0;
  for (const each of checkpoints.filter((checkpoint) => checkpoint < version || keepMs === 0)) {
    const at = (await readCommit(folder, each))?.[0]?.commitInfo?.timestamp ?? 0;
    if (keepMs > 0 && Date.now() - at < keepMs) break;
    first = each;
  }
  return first;
}

/** A log that has to begin anew takes out every other file, in case some reader still gets through the old one. */
function freshState(
  { table, sizes }: TableFolder,
  files: DataFile[],
  at: number,
  wasDamaged: boolean,
  id?: string,
): DeltaState {
  const wanted = new Set(files.map(({ key }) => key));
  const others = wasDamaged ? [...sizes.keys()].filter((key) => pathOfKey(key) && !wanted.has(key)) : [];
  const live = new Map(others.map((key) => [withinTable(key), addOf({ key, rows: 0, bytes: 0, stats: null }, at)]));
  return { metaData: describeTable(table, at, id), live, removed: new Map() };
}

const level: Metadata["level"] = async (folder, files, publication) => {
  const { runId, keepMs: window, dropsPast, fence } = publication;
  const { table, sizes } = folder;
  const log = await readLog(folder);
  const now = Math.max(Date.now(), (log.at ?? 0) + 1);
  const found = await replay(folder, log);
  const isSound = found !== undefined && compare(found.live.values(), files).misstated.length === 0;
  const wasDamaged = log.version >= 0 && !isSound;
  const state = isSound ? found : freshState(folder, files, now, wasDamaged, publication.idOf(table));
  const { added, removed, problems } = compare(state.live.values(), files);
  const isChange = !isSound || problems.length > 0;

  if (isChange) {
    const isAdded = new Set(added);
    const info = {
      timestamp: now,
      operation: "WRITE",
      operationParameters: { mode: removed.length ? "Overwrite" : "Append" },
      engineInfo: ENGINE,
      userMetadata: `run-${runId}`,
    };
    const actions: Action[] = [
      { commitInfo: info },
      ...(isSound ? [] : [{ protocol: PROTOCOL }, { metaData: state.metaData }]),
      ...removed.map((path) => ({ remove: { path, deletionTimestamp: now, dataChange: true } })),
      ...files.filter(({ key }) => isAdded.has(withinTable(key))).map((file) => ({ add: addOf(file, now) })),
    ];
    log.version = log.version < 0 ? firstVersion(table, publication, 0) : log.version + 1;
    await commitFile(folder, commitKey(table, log.version), encodeCommit(actions), fence);
    apply(state, actions);
    log.at = now;
  }

  const hasPast = !wasDamaged && dropsPast !== "all" && !(dropsPast === "changed" && isChange);
  const keepMs = hasPast ? window : 0;
  for (const [path, at] of state.removed) {
    const isKept = keepMs > 0 && (at === log.at || Date.now() - at < keepMs) && sizes.has(`${table}/${path}`);
    if (!isKept) state.removed.delete(path);
  }
  const since = log.version - (log.checkpoints.at(-1) ?? 0);
  if (since >= (hasPast ? checkpointInterval(files.length) : 1)) {
    await fence();
    await writeCheckpoint(folder, log.version, state);
    log.checkpoints.push(log.version);
  }
  const latest = log.checkpoints.at(-1);
  const pointer = await folder.lake.read(pointerKey(table));
  if (latest !== undefined && !String(pointer?.bytes).startsWith(`{"version":${latest},`)) {
    const rows = rowsInParquet((await folder.lake.read(checkpointKey(table, latest)))!.bytes);
    await keepEqual(folder, pointerKey(table), JSON.stringify({ version: latest, size: rows }));
  }

  const first = await firstVersionKept(folder, log, keepMs);
  const needed = [
    ...(latest === undefined ? [] : [pointerKey(table)]),
    ...[...sizes.keys()].filter((key) => Number(LOG_KEY.exec(key)?.[1]) >= first),
    // An engine's statistics are made from the rows, so they go when the past does.
    ...[...sizes.keys()].filter((key) => hasPast && ENGINE_NOTE_KEY.test(key)),
    ...[...state.live.keys(), ...state.removed.keys()].map((path) => `${table}/${path}`),
  ];
  return { needed: new Set(needed), wasDamaged };
};

/** Delta without partitions: readers skip a day's file by its statistics. */
export const delta: Metadata = {
  owns: (key) => LOG_KEY.test(key) || ENGINE_NOTE_KEY.test(key) || key === pointerKey(tableOfPath(key)),
  async readLatest(folder) {
    const { version, at, runId } = await readLog(folder);
    return at === undefined ? undefined : { key: commitKey(folder.table, version), runId, at };
  },
  findTableId,
  async liveKeys(folder) {
    const state = await replay(folder, await readLog(folder));
    return state && [...state.live.keys()].map((path) => `${folder.table}/${path}`);
  },
  level,
  async inspect(folder, files) {
    const log = await readLog(folder);
    const state = await replay(folder, log);
    return {
      problems: state
        ? compare(state.live.values(), files).problems
        : [`its Delta log is ${log.version < 0 ? "missing" : "damaged"}`],
    };
  },
};
