import type { Inspection, Metadata, TableCommit } from "../metadata.ts";
import { tableOfKey } from "../table.ts";
import type { DataFile, TableFolder } from "../table.ts";
import { commitKey, ENGINE_NOTE_KEY, findDeltaTableId, LOG_KEY, pointerKey, readLog, replay } from "./log.ts";
import { compareState, syncDelta } from "./sync.ts";

async function readLatest(folder: TableFolder): Promise<TableCommit | undefined> {
  const { version, at, runId } = await readLog(folder);
  return at === undefined ? undefined : { key: commitKey(folder.table, version), runId, at };
}

async function liveKeys(folder: TableFolder): Promise<string[] | undefined> {
  const state = await replay(folder, await readLog(folder));
  return state && [...state.live.keys()].map((path) => `${folder.table}/${path}`);
}

async function inspect(folder: TableFolder, files: DataFile[]): Promise<Inspection> {
  const log = await readLog(folder);
  const state = await replay(folder, log);
  if (!state) return { problems: [`its Delta log is ${log.version < 0 ? "missing" : "damaged"}`] };
  return { problems: compareState(folder, state, files).problems };
}

/** Delta without partitions. Readers skip a day's file by its statistics. */
export const delta: Metadata = {
  owns: (key) => LOG_KEY.test(key) || ENGINE_NOTE_KEY.test(key) || key === pointerKey(tableOfKey(key)),
  readLatest,
  findTableId: findDeltaTableId,
  liveKeys,
  syncMetadata: syncDelta,
  inspect,
};
