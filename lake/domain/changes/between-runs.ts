// The diff of one run, or between two.

import { checksum } from "../../checksum.ts";
import { child } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { Damage } from "../../damage.ts";
import { Fault, messageOf } from "../../fault.ts";
import { some } from "../../wording.ts";
import { dateOf, daysIn } from "../model/days.ts";
import { tableNamed } from "../model/schema.ts";
import type { Table, TableName } from "../model/schema.ts";
import { describeRowChanges } from "../run/account.ts";
import { readsInput } from "../run/commands.ts";
import type { Difference } from "../run/diff.ts";
import { changedTablesOf } from "../run/summary.ts";
import type { RunOutcome } from "../run/summary.ts";
import type { State } from "../state/history.ts";
import { keyOf } from "../state/kept.ts";
import { RUNS_REMEMBERED } from "../state/manifest.ts";
import { differenceOf, NO_LAKE } from "./lake-diff.ts";
import type { LakeVersion } from "./lake-diff.ts";
import { LakePast, schemaOfState } from "./past.ts";
import type { PastFile, PastRun } from "./past.ts";
import type { ReadableFile } from "./table-diff.ts";
import { framesOfFile } from "./versions.ts";

export interface RunDifference extends Difference {
  /** The two runs after which the lake is compared. Before its first run there is none. */
  from: RunOutcome | undefined;
  to: RunOutcome;
}

function readable(lake: Store, file: PastFile, table: Table): ReadableFile {
  const key = keyOf(file);
  async function* frames() {
    const stored = await lake.read(key);
    if (!stored)
      throw new Fault("passing", `${child(lake.root, key)} is missing. If a run has just let it expire, try again.`);
    if ("checksum" in file && checksum(stored.bytes) !== file.checksum)
      throw new Damage(lake.root, `${child(lake.root, key)} is damaged.`);
    try {
      yield* framesOfFile(stored.bytes, file.path, table);
    } catch {
      throw new Fault("fatal", `${child(lake.root, key)}, which an earlier snapshot has, is damaged.`);
    }
  }
  return {
    path: file.path,
    content: key,
    frames,
    sums: "sums" in file && file.sums ? JSON.parse(file.sums) : undefined,
  };
}

function versionOf(past: LakePast, state: State): LakeVersion {
  const schema = schemaOfState(state);
  return {
    tables: Object.keys(state.summary.tables),
    schema,
    definition: state.definition?.definition,
    filesOf: async (table) =>
      (await past.filesOf(state, table)).map((file) => readable(past.present.lake, file, tableNamed(table, schema))),
  };
}

/** A table that leaves the lake is deleted with its snapshots, so only the history tells of it. */
function addFormerTables({ diff, notes }: Difference, tables: TableName[], from: State | undefined, to: State): void {
  for (const table of tables) {
    const removed = to.summary.tables[table] ? 0 : from!.summary.tables[table]!.rows;
    const dates = daysIn(to.changedDays?.[table] ?? []).map(dateOf);
    if (removed > 0) diff[table] = { added: 0, removed, changed: 0, dates, sums: {} };
  }
  if (tables.length > 0)
    notes.push(
      `The lake no longer has the files of ${some(tables)}, so neither those rows nor their sums can be compared.`,
    );
}

async function compareStates(past: LakePast, from: State | undefined, to: State): Promise<Difference> {
  const [before, after] = [from ? versionOf(past, from) : NO_LAKE, versionOf(past, to)];
  const isEqual = (table: TableName) =>
    from === to || (from?.snapshots && from.snapshots[table] === to.snapshots?.[table]);
  const tables = [...new Set([...after.tables, ...before.tables])].filter((table) => !isEqual(table));
  const former = tables.filter((table) => !past.present.tables.includes(table));
  const difference = await differenceOf(
    before,
    after,
    tables.filter((table) => !former.includes(table)),
  );
  addFormerTables(difference, former, from, to);
  return difference;
}

/** The run that committed before this one. It is undefined for the lake's first, and throws if the lake cannot tell. */
function runBefore(past: LakePast, { run }: PastRun): PastRun | undefined {
  const recent = past.runs.slice(0, past.present.manifest.runs.length);
  const at = recent.findIndex((each) => each.run === run);
  const before = (at >= 0 && recent[at + 1]) || past.runs.find((each) => each.run.id === run.undoTo);
  if (before) return before;
  if (at >= 0 && recent.length < RUNS_REMEMBERED && readsInput(run.command)) return undefined;
  throw new Fault("fatal", `The lake no longer knows what came before the run ${run.id}.`);
}

async function differenceOfRun(past: LakePast, last: PastRun): Promise<RunDifference> {
  const { run } = last;
  const isCounted = Object.values(run.tables).every(({ changed }) => changed !== undefined);
  try {
    const before = runBefore(past, last);
    const ends = { from: before?.run, to: run };
    if (isCounted && changedTablesOf(run).length === 0) return { ...ends, diff: {}, samples: {}, notes: [] };
    return { ...ends, ...(await compareStates(past, before && past.stateOf(before), past.stateOf(last))) };
  } catch (error) {
    if (!(error instanceof Fault) || error instanceof Damage || !isCounted) throw error;
    throw new Fault(
      error.kind,
      [messageOf(error), `The summary of that ${run.command} still says:`, ...describeRowChanges(run)].join("\n"),
    );
  }
}

/** The last run that changed a row or the definition. */
function lastChange({ runs }: LakePast): PastRun {
  const isChange = ({ run, state }: PastRun) => !run.sameAs && (state?.isChange || changedTablesOf(run).length > 0);
  return runs.find(isChange) ?? runs[0]!;
}

/**
 * With no id it is the diff of the last change, with one that of the run, and with two that between
 * the lakes which they left.
 */
export async function differenceOfRuns(lake: Store, ids: string[]): Promise<RunDifference> {
  const past = await LakePast.of(lake);
  const [first, second] = ids.map((id) => past.runNamed(id));
  if (!first || !second) return differenceOfRun(past, first ?? lastChange(past));
  return { from: first.run, to: second.run, ...(await compareStates(past, past.stateOf(first), past.stateOf(second))) };
}
