import { inFlight } from "../lake/core/store/in-flight.ts";
import type { Store } from "../lake/core/store/store.ts";
import { columnsOfKind, signatureOf } from "../lake/domain/model/own-columns.ts";
import type { SourceKind } from "../lake/domain/model/records.ts";
import type { BuiltInName } from "../lake/domain/model/schema.ts";
import { isEarlierVersion } from "../lake/domain/model/source-names.ts";
import type { Redaction } from "../lake/domain/run/redactions.ts";
import type { RunOutcome } from "../lake/domain/run/summary.ts";
import type { Tasks } from "../lake/domain/run/tasks.ts";
import { loadRows, saveRows } from "../lake/domain/state/arrow-files.ts";
import { loadPaths } from "../lake/domain/state/journal.ts";
import { differingParts, FLAT_SONGS_KEY, PARTS, PERIODS, SOURCES } from "../lake/domain/state/kept.ts";
import type { Part, PartKind, Source } from "../lake/domain/state/kept.ts";
import { saveList } from "../lake/domain/state/long-lists.ts";
import type { Segment } from "../lake/domain/state/long-lists.ts";
import type { Lists, Manifest, TableOptions } from "../lake/domain/state/manifest.ts";
import { rowsIn } from "../lake/lists.ts";
import { rowBatches } from "./batching.ts";
import { scopeOfCatalog } from "./catalog/plan.ts";
import type { CatalogScope } from "./catalog/plan.ts";
import { changedExtracts } from "./catalog/song-changes.ts";
import { conformToDefinition, mayNeedConforming } from "./definition/conform.ts";
import { hasOtherReading } from "./erasure/other-paths.ts";
import type { Mark } from "./erasure/other-paths.ts";
import { catchUpOnErasures } from "./erasure/past-states.ts";
import { sourceAdopter } from "./run-inputs.ts";
import { PERIOD_LIST, PERIOD_SPANS, periodListKey, recheckKey, saveTasks } from "./staging.ts";
import { periodsOf, stalePeriods } from "./stale-periods.ts";
import { tableOptionsOf } from "./step.ts";
import type { Run, Start } from "./step.ts";

/** What a run has to say about the sources that it read. */
export type ReadReport = Pick<
  RunOutcome,
  | "filesRead"
  | "bytesRead"
  | "recordsRead"
  | "filesSkipped"
  | "rejects"
  | "firstRejects"
  | "warnings"
  | "headline"
  | "differences"
> & { redactions?: Redaction[] };

export function nothingRead(warnings: string[]): ReadReport {
  return { filesRead: 0, bytesRead: 0, recordsRead: 0, filesSkipped: 0, rejects: 0, firstRejects: [], warnings };
}

/** What has to be built, now that the extracts are known. */
export interface Scope extends CatalogScope {
  run: Run;
  start: Start;
  /** The lists of the commit that the run builds on. An overwrite and a repair build on none. */
  base: Lists | undefined;
  /** The keys of the lists of sources and of extracts that the lake is to have. */
  sources: string;
  parts: string;
  /** The lake's past states, if this run has rewritten them. */
  history?: string;
  /** Whether `users` is built again. */
  users: boolean;
  /** The periods to build again, in tasks. */
  days: Tasks;
  readReport: ReadReport;
  /** The warning of values that the run turns to null. The commit adds how to undo that. */
  nulledValues?: string;
  /** What to add to a warning or a refusal, if the run removes rows. */
  removalAdvice?: string;
  /** For a repair: the most rows of each table that are in files which it could not rely on. */
  beyondRepair?: Record<BuiltInName, number>;
}

/** The state that a run builds on. An overwrite and a repair build on nothing. */
export type Base = Pick<Manifest, "lists" | "options"> & Partial<Pick<Manifest, "formatVersion">>;
export const baseOf = ({ lists, options, formatVersion }: Manifest): Base => ({ lists, options, formatVersion });

interface Change extends Pick<Scope, "run" | "start" | "history" | "readReport"> {
  base: Base | undefined;
  /** The extracts of the base, if the caller has loaded them. */
  before?: Part[];
  /** What the lake is to hold: as rows, or as the keys of lists that are saved already. */
  sources: Source[] | string;
  /** The first segments of the base's list of sources, if those stay as they are and `sources` has only the rest. */
  sourcesHead?: Segment[];
  parts: Part[];
  partsKey?: string;
  /** The records of erased users that the run has left out as it read, if older extracts may still have them. */
  erasedOnReading?: Mark[];
}

/** A join's memory does not grow with its days, but its time without a checkpoint does. */
const MAX_PERIODS_PER_STEP = 200;

async function sourcesOf(lake: Store, { sources, sourcesHead = [] }: Change): Promise<Source[]> {
  if (typeof sources === "string") return loadRows(lake, sources, SOURCES);
  const head = await inFlight(lake, sourcesHead, ({ file }) => loadRows(lake, file, SOURCES));
  return [...head.flat(), ...sources];
}

/** The change with its sources handed to the inputs that arrive with this run. */
async function withSourcesAdopted(lake: Store, change: Change): Promise<Change> {
  if (!change.run.changesInputs) return change;
  const adopt = await sourceAdopter(lake, change.run);
  const before = await sourcesOf(lake, change);
  const sources = adopt(before);
  return sources === before ? change : { ...change, sources, sourcesHead: undefined };
}

/** Format 3 ranked an earlier version below every file, so the tables that it built from one may have the wrong copy. */
async function hasMisrankedVersions(lake: Store, change: Change): Promise<boolean> {
  if (change.base?.formatVersion !== 3 || !change.run.hasDefinitionFile) return false;
  return (await sourcesOf(lake, change)).some(({ url }) => isEarlierVersion(url));
}

/** The change without the erased users, where the kept files may still hold some. */
async function withErasuresApplied(lake: Store, change: Change): Promise<Change> {
  const { run, parts, history, erasedOnReading } = change;
  if (!run.hasUnappliedErasures && !erasedOnReading?.length) return change;
  const sources = await sourcesOf(lake, change);
  if (!run.hasUnappliedErasures && !hasOtherReading(sources, erasedOnReading!)) return change;
  const { erased, warnings } = await catchUpOnErasures(lake, run, { sources, parts, history, erasedOnReading });
  const readReport = { ...change.readReport, warnings: [...change.readReport.warnings, ...warnings] };
  if (!erased) return { ...change, readReport };
  return {
    ...change,
    ...erased,
    run: { ...run, erasesAgain: true },
    sourcesHead: undefined,
    partsKey: undefined,
    readReport,
  };
}

/** The change with the definition's columns, retention and masks, where the kept files may not have them yet. */
async function withDefinitionApplied(lake: Store, change: Change, before: Part[]): Promise<Change> {
  const { run, parts, readReport } = change;
  if (!mayNeedConforming(run)) return change;
  const sources = await sourcesOf(lake, change);
  const conformed = await conformToDefinition(lake, run, { sources, parts }, { before, historyKey: change.history });
  const hasEditedRows = differingParts(parts, conformed.parts).length > 0;
  if (!hasEditedRows && !run.addsMasks && conformed.sources === sources) return change;
  return {
    ...change,
    run: { ...run, editsKeptRows: true },
    sources: conformed.sources,
    sourcesHead: undefined,
    parts: conformed.parts,
    partsKey: undefined,
    history: conformed.history ?? change.history,
    readReport: { ...readReport, warnings: [...readReport.warnings, ...conformed.warnings] },
  };
}

/** Decides which dimensions and periods a change of extracts or options touches. Every workflow's change passes here. */
export async function scopeOf(lake: Store, proposed: Change): Promise<Scope> {
  const before = proposed.before ?? (await loadRows(lake, proposed.base?.lists.parts, PARTS));
  // Erasures come before masks, since the list of the erased may lack the hash of an id.
  const adopted = await withSourcesAdopted(lake, proposed);
  const change = await withDefinitionApplied(lake, await withErasuresApplied(lake, adopted), before);
  const { start, base, history, readReport, sources, parts } = change;
  const reranks = await hasMisrankedVersions(lake, change);
  const run = reranks ? { ...change.run, editsKeptRows: true } : change.run;
  const changed = differingParts(before, parts);
  const hasChanged = (...kinds: PartKind[]) => changed.some((part) => kinds.includes(part.holds));
  const toRecheck = await loadPaths(lake, recheckKey(run));
  const needsRecheck = (...starts: string[]) => toRecheck.some((path) => starts.some((each) => path.startsWith(each)));
  const options = tableOptionsOf(run);
  const differs = (...names: (keyof TableOptions)[]) => names.some((name) => base?.options[name] !== options[name]);

  const changesColumns = (kind: SourceKind) =>
    signatureOf(columnsOfKind(base?.options ?? run, kind)) !== signatureOf(columnsOfKind(run, kind));
  const rebuildsAll = reranks || (base !== undefined && differs("format"));
  const songChange = { catalog: base?.lists.catalog, extracts: changedExtracts(before, parts) };
  const rebuildsSongs = !base || rebuildsAll || changesColumns("songs") || hasChanged("artists");
  const [spans, periodsBefore, ofCatalog] = await Promise.all([
    periodsOf(run, parts),
    loadRows(lake, base?.lists.days, PERIODS),
    scopeOfCatalog(lake, run, {
      ...songChange,
      parts,
      mustRebuild: rebuildsSongs || needsRecheck("songs/", "artists/", FLAT_SONGS_KEY),
    }),
  ]);

  const stale = await stalePeriods(lake, run, {
    now: [...spans.keys()],
    before: periodsBefore,
    changed,
    toRecheck,
    rebuildsAllEvents: rebuildsAll || changesColumns("logs") || (options.events && differs("events", "repairText")),
    rematchesAll: differs("match", "matchedOnly", "repairText"),
    songChange: base && hasChanged("songs") ? { ...songChange, catalog: base.lists.catalog } : undefined,
  });
  const days = stale.all;
  const dayList = days.map((day) => ({ day, withEvents: Number(options.events && stale.withEvents.has(day)) }));
  const spansOfDays = days
    .map((period) => (spans.get(period) ?? []).map((span) => ({ ...span, period })))
    .filter((each) => each.length);
  const [sourcesKey, partsKey, tasks] = await Promise.all([
    typeof sources === "string"
      ? sources
      : saveList(lake, "sources", SOURCES, sources, { base: base?.lists.sources, head: change.sourcesHead }),
    change.partsKey ?? saveList(lake, "parts", PARTS, parts, { base: base?.lists.parts }),
    saveTasks(lake, `${run.folder}/days`, {
      shape: PERIOD_SPANS,
      batches: rowBatches(spansOfDays, Math.min(MAX_PERIODS_PER_STEP, run.batchFiles)),
      sizeOf: rowsIn,
    }),
    saveRows(lake, periodListKey(run), PERIOD_LIST, dayList),
  ]);

  return {
    run,
    start,
    base: base?.lists,
    sources: sourcesKey,
    parts: partsKey,
    history,
    ...ofCatalog,
    users: !base || rebuildsAll || hasChanged("latest", "users") || needsRecheck("users/"),
    days: tasks,
    readReport,
  };
}
