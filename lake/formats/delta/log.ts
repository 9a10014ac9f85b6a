import { indices } from "../../lists.ts";
import type { TableName } from "../../model/schema.ts";
import { inFlight } from "../../store/in-flight.ts";
import { ForeignCommit } from "../format.ts";
import type { TableFolder } from "../snapshots/metadata.ts";
import { decodeCommit, describeTable, ENGINE, schemaString } from "./actions.ts";
import type { Action, Add } from "./actions.ts";
import { decodeCheckpoint } from "./checkpoint.ts";

/** A table as of one version. Files are by their paths within the table. */
export interface DeltaState {
  metaData: NonNullable<Action["metaData"]>;
  live: Map<string, Add>;
  /** When each of the files that earlier versions had was taken out. */
  removed: Map<string, number>;
}

export interface Log {
  /** -1 for a table that has none. */
  version: number;
  /** The time of that version, if its file reads. */
  at: number | undefined;
  /** The run that made that version. */
  runId: string | undefined;
  checkpoints: number[];
}

/** Other engines leave a `.crc` beside a version, and a checkpoint is no commit whoever wrote it. */
export const LOG_KEY = /^\w+\/_delta_log\/(\d{20})\.(json|checkpoint\.parquet|crc)$/;
const logKey = (table: TableName, version: number, kind: string) =>
  `${table}/_delta_log/${String(version).padStart(20, "0")}.${kind}`;
/** What other engines keep for themselves beside the log, such as the statistics of Trino's `ANALYZE`. */
export const ENGINE_NOTE_KEY = /^\w+\/_delta_log\/_(trino|starburst)_meta\//;
export const commitKey = (table: TableName, version: number) => logKey(table, version, "json");
export const checkpointKey = (table: TableName, version: number) => logKey(table, version, "checkpoint.parquet");
export const pointerKey = (table: TableName) => `${table}/_delta_log/_last_checkpoint`;

export async function readCommit({ lake, table }: TableFolder, version: number): Promise<Action[] | undefined> {
  return decodeCommit((await lake.read(commitKey(table, version)))?.bytes);
}

export async function readLog(folder: TableFolder): Promise<Log> {
  const { lake, table, sizes } = folder;
  const files = [...sizes.keys()]
    .map((key) => LOG_KEY.exec(key))
    .flatMap((match) => (match && match[2] !== "crc" ? [{ version: Number(match[1]), kind: match[2] }] : []));
  const version = files.reduce((most, file) => Math.max(most, file.version), -1);
  const actions = version < 0 ? undefined : await readCommit(folder, version);
  const { engineInfo, operation, timestamp, userMetadata } =
    actions?.find((action) => action.commitInfo)?.commitInfo ?? {};
  if (actions && engineInfo !== ENGINE) {
    const what = [operation, engineInfo && `by ${engineInfo}`, timestamp && `at ${new Date(timestamp).toJSON()}`];
    throw new ForeignCommit(lake.root, commitKey(table, version), what.filter(Boolean).join(" "));
  }
  const checkpoints = files.flatMap((file) => (file.kind === "json" ? [] : file.version)).sort((a, b) => a - b);
  return { version, at: timestamp, runId: userMetadata?.replace(/^run-/, ""), checkpoints };
}

export function apply({ live, removed }: Omit<DeltaState, "metaData">, actions: Action[]): void {
  for (const { add, remove } of actions) {
    if (add) live.set(add.path, add);
    if (remove) live.delete(remove.path);
    if (remove) removed.set(remove.path, remove.deletionTimestamp);
  }
}

/** As a reader does it: the latest checkpoint, and the commits after it. Undefined if any of those is missing or damaged. */
export async function replay(folder: TableFolder, { version, at, checkpoints }: Log): Promise<DeltaState | undefined> {
  const { lake, table } = folder;
  const base = checkpoints.at(-1) ?? -1;
  // A log that begins at a high version and lacks its checkpoint would otherwise be asked for every commit from 0.
  if (at === undefined || version - base > folder.sizes.size) return undefined;
  const all = [
    base < 0 ? [] : await decodeCheckpoint((await lake.read(checkpointKey(table, base)))?.bytes),
    ...(await inFlight(lake, indices(version - base), (i) => readCommit(folder, base + 1 + i))),
  ];
  if (!all.every((actions) => actions !== undefined)) return undefined;
  const found = all.flat().findLast((action) => action.metaData)?.metaData;
  if (found?.schemaString !== schemaString(table)) return undefined;
  const state = {
    metaData: describeTable(table, found.createdTime, found.id),
    live: new Map(),
    removed: new Map(),
  };
  apply(state, all.flat());
  return state;
}

/** From the latest checkpoint, or else from the first commit of the log. */
export async function findTableId(folder: TableFolder): Promise<string | undefined> {
  const { lake, table, sizes } = folder;
  const keys = [...sizes.keys()].filter((key) => LOG_KEY.test(key)).sort();
  const checkpoint = keys.findLast((key) => key.endsWith(".parquet"));
  const idIn = (actions: Action[] | undefined) => actions?.find((action) => action.metaData)?.metaData?.id;
  const fromCheckpoint = checkpoint && idIn(await decodeCheckpoint((await lake.read(checkpoint))?.bytes));
  return fromCheckpoint || (sizes.has(commitKey(table, 0)) ? idIn(await readCommit(folder, 0)) : undefined);
}
