import { indices } from "../../../lists.ts";
import { inFlight } from "../../store/in-flight.ts";
import { ForeignCommit } from "../foreign-commit.ts";
import type { TableFolder } from "../table.ts";
import { decodeCommit, describeTable, ENGINE, hasSameColumns, isSchemaOf } from "./actions.ts";
import type { Action, Add } from "./actions.ts";
import { decodeCheckpoint } from "./checkpoint.ts";

// Reads a Delta table's `_delta_log/`: https://github.com/delta-io/delta/blob/master/PROTOCOL.md#delta-log-entries

/** A table as of one version. Files are by their paths within the table. */
export interface DeltaState {
  metaData: NonNullable<Action["metaData"]>;
  live: Map<string, Add>;
  /** When each of the files that earlier versions had was taken out. */
  removed: Map<string, number>;
}

/** What the listing and the last commit say of a log. */
export interface Log {
  /** The latest version, or -1 for a table that has none. */
  version: number;
  /** The time of our latest commit, if its file reads. */
  at: number | undefined;
  /** The run that made that commit. */
  runId: string | undefined;
  /** Whether another writer has changed comments or properties since. */
  isAnnotated: boolean;
  /** The versions that have a checkpoint, in order. */
  checkpoints: number[];
}

/** Other engines leave a `.crc` beside a version, and a checkpoint is no commit whoever wrote it. */
export const LOG_KEY = /^\w+\/_delta_log\/(\d{20})\.(json|checkpoint\.parquet|crc)$/;
const logKey = (table: string, version: number, kind: string) =>
  `${table}/_delta_log/${String(version).padStart(20, "0")}.${kind}`;
/** What other engines keep for themselves beside the log, such as the statistics of Trino's `ANALYZE`. */
export const ENGINE_NOTE_KEY = /^\w+\/_delta_log\/_(trino|starburst)_meta\//;
export const commitKey = (table: string, version: number) => logKey(table, version, "json");
export const checkpointKey = (table: string, version: number) => logKey(table, version, "checkpoint.parquet");
export const pointerKey = (table: string) => `${table}/_delta_log/_last_checkpoint`;

export async function readCommit({ lake, table }: TableFolder, version: number): Promise<Action[] | undefined> {
  return decodeCommit((await lake.read(commitKey(table, version)))?.bytes);
}

const infoOf = (actions: Action[] | undefined) => actions?.find((action) => action.commitInfo)?.commitInfo ?? {};
export const runOfCommit = (actions: Action[] | undefined) => infoOf(actions).userMetadata?.replace(/^run-/, "");

interface Commit {
  version: number;
  actions: Action[];
}

function refusalOf({ lake, table }: TableFolder, { version, actions }: Commit): ForeignCommit {
  const { engineInfo, operation, timestamp } = infoOf(actions);
  const what = [operation, engineInfo && `by ${engineInfo}`, timestamp && `at ${new Date(timestamp).toJSON()}`];
  const why = actions.some((action) => action.protocol) ? ", which sets the table's protocol" : "";
  return new ForeignCommit(lake.root, commitKey(table, version), what.filter(Boolean).join(" ") + why);
}

/** Whether a commit changes only the comments or properties of a table that had this `metaData`. */
function isAnnotation({ actions }: Commit, before: Action["metaData"]): boolean {
  const changes = actions.filter((action) => !action.commitInfo);
  const { id, schemaString = "", partitionColumns } = changes[0]?.metaData ?? {};
  return (
    changes.length === 1 &&
    before !== undefined &&
    id === before.id &&
    hasSameColumns(schemaString, before.schemaString) &&
    !partitionColumns?.length
  );
}

export async function readLog(folder: TableFolder): Promise<Log> {
  let version = -1;
  const checkpoints: number[] = [];
  for (const key of folder.sizes.keys()) {
    const [, digits, kind] = LOG_KEY.exec(key) ?? [];
    if (!kind || kind === "crc") continue;
    version = Math.max(version, Number(digits));
    if (kind !== "json") checkpoints.push(Number(digits));
  }
  checkpoints.sort((a, b) => a - b);

  const theirs: Commit[] = [];
  let actions = version < 0 ? undefined : await readCommit(folder, version);
  while (actions && infoOf(actions).engineInfo !== ENGINE) {
    const commit = { version: version - theirs.length, actions };
    if (!actions.some((action) => action.metaData) || commit.version === 0) throw refusalOf(folder, commit);
    theirs.push(commit);
    actions = await readCommit(folder, commit.version - 1);
  }

  const log = {
    version,
    at: infoOf(actions).timestamp,
    runId: runOfCommit(actions),
    checkpoints,
    isAnnotated: theirs.length > 0,
  };
  if (log.isAnnotated) {
    const ours = version - theirs.length;
    const before = await replay(folder, {
      ...log,
      version: ours,
      checkpoints: checkpoints.filter((each) => each <= ours),
    });
    const refused = theirs.find((commit) => !isAnnotation(commit, before?.metaData));
    if (refused) throw refusalOf(folder, refused);
  }
  return log;
}

export function applyActions({ live, removed }: DeltaState, actions: Action[]): void {
  for (const { add, remove } of actions) {
    if (add) live.set(add.path, add);
    if (remove) {
      live.delete(remove.path);
      removed.set(remove.path, remove.deletionTimestamp);
    }
  }
}

async function readCheckpoint({ lake, table }: TableFolder, version: number): Promise<Action[] | undefined> {
  const stored = await lake.read(checkpointKey(table, version));
  return decodeCheckpoint(stored?.bytes);
}

/**
 * Replays the latest checkpoint and the commits after it, as a reader does.
 * Undefined if any of them is missing or damaged.
 */
export async function replay(folder: TableFolder, { version, at, checkpoints }: Log): Promise<DeltaState | undefined> {
  const { lake, schema, sizes } = folder;
  const checkpoint = checkpoints.at(-1) ?? -1;
  const commitCount = version - checkpoint;
  // A log that begins at a high version and lacks its checkpoint would otherwise be asked for every commit from 0.
  if (at === undefined || commitCount > sizes.size) return undefined;

  const files = [
    checkpoint < 0 ? [] : await readCheckpoint(folder, checkpoint),
    ...(await inFlight(lake, indices(commitCount), (i) => readCommit(folder, checkpoint + 1 + i))),
  ];
  if (!files.every((actions) => actions !== undefined)) return undefined;

  const actions = files.flat();
  const metaData = actions.findLast((action) => action.metaData)?.metaData;
  if (!metaData || !isSchemaOf(schema, metaData.schemaString)) return undefined;

  const state = {
    metaData: {
      ...describeTable(schema, metaData.createdTime, metaData.id),
      description: metaData.description ?? undefined,
      schemaString: metaData.schemaString,
    },
    live: new Map(),
    removed: new Map(),
  };
  applyActions(state, actions);
  return state;
}

/** The table's id, from the latest checkpoint, or else from the first commit of the log. */
export async function findDeltaTableId(folder: TableFolder): Promise<string | undefined> {
  const { lake, table, sizes } = folder;
  const keys = [...sizes.keys()].filter((key) => LOG_KEY.test(key)).sort();
  const checkpoint = keys.findLast((key) => key.endsWith(".parquet"));
  const idIn = (actions: Action[] | undefined) => actions?.find((action) => action.metaData)?.metaData?.id;
  const fromCheckpoint = checkpoint && idIn(await decodeCheckpoint((await lake.read(checkpoint))?.bytes));
  return fromCheckpoint || (sizes.has(commitKey(table, 0)) ? idIn(await readCommit(folder, 0)) : undefined);
}
