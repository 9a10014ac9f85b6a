import { fingerprint } from "../../checksum.ts";
import { pickShape, toFrame } from "../../core/columns/frame.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import type { Store } from "../../core/store/store.ts";
import { unlessDamaged } from "../../damage.ts";
import { definitionOfOptions } from "../definition/definition.ts";
import type { Definition } from "../definition/definition.ts";
import type { DayRange } from "../model/days.ts";
import type { TableName } from "../model/schema.ts";
import { withoutValues } from "../run/redactions.ts";
import type { HistoryEntry, RunOutcome } from "../run/summary.ts";
import { isIndex, loadRows, saveNamed, segmentsOf } from "./arrow-files.ts";
import { KEPT, PARTS } from "./kept.ts";
import type { Part } from "./kept.ts";
import { readManifest } from "./manifest.ts";
import type { Manifest } from "./manifest.ts";
import { stateDefinitionOf } from "./stored-definition.ts";
import type { StateDefinition } from "./stored-definition.ts";

// The tables are a function of the kept extracts and the options. So a past state of the lake is two lists and a
// summary, and costs only the extracts that later states no longer share with it.

const HISTORY = {
  sources: "text",
  parts: "text",
  isChange: "int32",
  summary: "text",
  retired: "text",
  definition: "text?",
  changedDays: "text?",
  snapshots: "text?",
} as const;

/** The lake as one commit left it. */
export interface State {
  sources: string;
  parts: string;
  /**
   * Whether it is what a rollback without an id undoes. A repair is not, nor a run that left the tables as they were.
   */
  isChange: boolean;
  summary: RunOutcome;
  /** The extracts and the segments of lists that it needs, and that neither the next state nor the newest does. */
  retired: string[];
  /** Undefined for a state of a lake on flags. */
  definition?: StateDefinition;
  /** For each table, the days that the commit changed. Lake formats 1 and 2 did not record them. */
  changedDays?: Record<TableName, DayRange[]>;
  /**
   * In Iceberg and Delta, a fingerprint of each table's data files, by which its snapshot is known.
   * Formats 1 to 3 have none.
   */
  snapshots?: Record<TableName, string>;
}

export const fingerprintOfSnapshot = (keys: string[]) => fingerprint(keys.toSorted().join());

export function currentState({ lists, runs, definition }: Manifest): State {
  return {
    sources: lists.sources,
    parts: lists.parts,
    isChange: true,
    summary: runs[0],
    retired: [],
    definition: stateDefinitionOf(definition),
  };
}

/** The definition that a state was built by. On flags, that is the options of its run. */
export function definitionOfState({ definition, summary }: State): Definition {
  return definition?.definition ?? definitionOfOptions(summary.appliedOptions ?? summary.options);
}

/** Oldest first. The last is the lake as it is, though idle runs may have followed it. */
export async function loadHistory(lake: Store, manifest: Manifest, key = manifest.lists.history): Promise<State[]> {
  return key ? loadStates(lake, key) : [currentState(manifest)];
}

export async function loadStates(lake: Store, key: string): Promise<State[]> {
  return (await loadRows(lake, key, HISTORY)).map((row) => ({
    ...row,
    isChange: row.isChange === 1,
    summary: JSON.parse(row.summary) as RunOutcome,
    retired: JSON.parse(row.retired) as string[],
    definition: row.definition === null ? undefined : (JSON.parse(row.definition) as StateDefinition),
    changedDays: row.changedDays === null ? undefined : (JSON.parse(row.changedDays) as State["changedDays"]),
    snapshots: row.snapshots === null ? undefined : (JSON.parse(row.snapshots) as State["snapshots"]),
  }));
}

export function saveHistory(lake: Store, states: State[]): Promise<string> {
  const rows = states.map((state) => ({
    ...state,
    isChange: Number(state.isChange),
    summary: JSON.stringify(withoutValues(state.summary)),
    retired: JSON.stringify(state.retired),
    definition: state.definition ? JSON.stringify(state.definition) : null,
    changedDays: state.changedDays ? JSON.stringify(state.changedDays) : null,
    snapshots: state.snapshots ? JSON.stringify(state.snapshots) : null,
  }));
  return saveNamed(lake, `${KEPT}/history`, toFrame(HISTORY, rows));
}

/** All that the states need, beyond the extracts and the segments of the newest. */
export const filesOfHistory = (states: State[]) =>
  states.flatMap((state) => [state.sources, state.parts, ...state.retired]);

/** The state that a rollback without an id goes to. */
export function beforeLastChange(states: State[]): State | undefined {
  return states[states.findLastIndex((state) => state.isChange) - 1];
}

/**
 * The states to keep: each for `keepMs` after the next replaced it. The one before the last change stays however old it
 * is, unless `keepMs` is 0 or the lake has a retention, whose days must not linger there.
 */
export function withinReach(states: State[], keepMs: number, now: number): State[] {
  const hasRetention = states.at(-1)?.definition?.definition?.retention !== undefined;
  const pinned = keepMs > 0 && !hasRetention ? beforeLastChange(states) : undefined;
  const kept = states.filter((state, i) => {
    const next = states[i + 1];
    return !next || state === pinned || (keepMs > 0 && now - Date.parse(next.summary.finishedAt) < keepMs);
  });
  // If the last change has itself expired, the next kept state is marked in its place, so that a
  // rollback still undoes it.
  const heir = pinned && kept[kept.indexOf(pinned) + 1];
  return kept.map((state) => (state === heir && !state.isChange ? { ...state, isChange: true } : state));
}

async function segmentsOfState(lake: Store, { sources, parts }: State): Promise<string[]> {
  const indexes = [sources, parts].filter(isIndex);
  return (await inFlight(lake, indexes, (key) => segmentsOf(lake, key))).flat();
}

/** The extracts and the segments that a state needs, or undefined if a list of them is damaged. */
async function filesOfState(lake: Store, state: State): Promise<string[] | undefined> {
  const [parts, segments] = await Promise.all([
    unlessDamaged(loadRows(lake, state.parts, pickShape(PARTS, ["file"]))),
    unlessDamaged(segmentsOfState(lake, state)),
  ]);
  return parts && segments && [...parts.map((part) => part.file), ...segments];
}

/**
 * Works out `retired` for a new series of states, from the newest back. The newest needs the extracts `current`.
 * A state that has the same successor as in the series `before` keeps what it had, so its list need not be read.
 * A state whose list is damaged is dropped.
 */
export async function withRetired(lake: Store, states: State[], before: State[], current: Part[]): Promise<State[]> {
  if (states.length === 0) return [];
  const live = new Set([...current.map((part) => part.file), ...(await segmentsOfState(lake, states.at(-1)!))]);
  const successorBefore = new Map(before.map((state, i) => [state, before[i + 1]]));

  const linked = [states.at(-1)!];
  for (const state of states.slice(0, -1).reverse()) {
    const successor = linked[0]!;
    let files: string[] | undefined = state.retired;
    const earlier = successorBefore.get(state);
    if (earlier?.parts !== successor.parts || earlier.sources !== successor.sources) {
      const shared = linked.length > 1 ? new Set(await filesOfState(lake, successor)) : live;
      files = (await filesOfState(lake, state))?.filter((file) => !shared.has(file));
    }
    if (files) linked.unshift({ ...state, retired: [...new Set(files)].filter((file) => !live.has(file)) });
  }
  return linked;
}

/** The states that need none of the damaged files. */
export async function intactStates(lake: Store, states: State[], damagedKeys: Set<string>): Promise<State[]> {
  if (damagedKeys.size === 0) return states;
  const isIntactState = await inFlight(lake, states, async (state) => {
    if (damagedKeys.has(state.sources) || damagedKeys.has(state.parts)) return false;
    const files = await filesOfState(lake, state);
    return files !== undefined && !files.some((file) => damagedKeys.has(file));
  });
  return states.filter((_, index) => isIntactState[index]);
}

/** Each run that the lake remembers, newest first, with the state that it left if that is within reach. */
export function runsAndStates({ runs }: Manifest, states: State[]): { run: RunOutcome; state: State | undefined }[] {
  const byId = new Map(states.map((state) => [state.summary.id, state]));
  const recent = new Set(runs.map((run) => run.id));
  const older = states.toReversed().flatMap(({ summary }) => (recent.has(summary.id) ? [] : [summary]));
  return [...runs, ...older].map((run) => ({ run, state: byId.get(run.sameAs ?? run.id) }));
}

export async function readHistory(lake: Store): Promise<HistoryEntry[]> {
  const manifest = await readManifest(lake);
  const states = await loadHistory(lake, manifest);
  return runsAndStates(manifest, states).map(({ run, state }) => ({ ...run, restorable: state !== undefined }));
}
