// Decides what must be built, once the extracts that the lake is to have are known.
// It asks the graph which tables and periods are stale, saves the lake's new lists, and cuts the periods into steps.

import type { Store } from "../lake/core/store/store.ts";
import { rangeOf } from "../lake/domain/model/periods.ts";
import { isEarlierVersion } from "../lake/domain/model/source-names.ts";
import { readsInput } from "../lake/domain/run/commands.ts";
import type { Tasks } from "../lake/domain/run/tasks.ts";
import { loadRows, saveRows } from "../lake/domain/state/arrow-files.ts";
import { loadPaths } from "../lake/domain/state/journal.ts";
import { PARTS, PERIODS, SOURCES, spansByPeriod } from "../lake/domain/state/kept.ts";
import type { Part } from "../lake/domain/state/kept.ts";
import { saveList } from "../lake/domain/state/long-lists.ts";
import type { Lists } from "../lake/domain/state/manifest.ts";
import { loadFormat } from "../lake/domain/tables/load.ts";
import { rowsIn } from "../lake/lists.ts";
import { rowBatches } from "./batching.ts";
import { scopeOfCatalog } from "./catalog/plan.ts";
import type { CatalogScope } from "./catalog/plan.ts";
import { changedExtracts } from "./catalog/song-changes.ts";
import { extractsOf, partsBefore } from "./change.ts";
import type { Change, ReadReport, Remarks } from "./change.ts";
import { staleBuiltIns } from "./graph/built-in.ts";
import { periodsWithChangedSongs } from "./graph/changed-songs.ts";
import { tableOptionsOf } from "./run.ts";
import type { Run, Start } from "./run.ts";
import { PERIOD_LIST, PERIOD_SPANS, periodListKey, recheckKey, saveTasks } from "./staging.ts";

export interface Scope extends CatalogScope, Remarks {
  run: Run;
  start: Start;
  /** The lists of the commit that the run builds on. An overwrite and a repair build on none. */
  base: Lists | undefined;
  /** The keys of the lists of sources and of extracts that the lake is to have. */
  sources: string;
  parts: string;
  /** The lake's past states, if this run has rewritten them. */
  history?: string;
  /** Whether `users` is built again, and whether the last commit's users and the new extracts are enough for that. */
  users: boolean;
  updatesUsers: boolean;
  /** The periods to build again, in tasks. */
  days: Tasks;
  readReport: ReadReport;
}

/** A join's memory does not grow with its days, but its time without a checkpoint does. */
const MAX_PERIODS_PER_STEP = 200;
const USUAL_HOURLY_FROM = 2_000_000;

/** The periods of a lake's extracts. Files that are replaced in place keep to days, or readers would see rows twice. */
async function periodsOf(run: Run, parts: Part[]): Promise<Map<number, Part[]>> {
  return spansByPeriod(parts, (await loadFormat(run)).writesInPlace ? Infinity : (run.hourlyFrom ?? USUAL_HOURLY_FROM));
}

/**
 * Format 3 ranked an earlier version below every file, so the tables that it built from one may have the wrong copy.
 */
async function hasMisrankedVersions(lake: Store, change: Change): Promise<boolean> {
  if (change.base?.formatVersion !== 3 || !change.run.definition.isStored) return false;
  return (await extractsOf(lake, change)).sources.some(({ url }) => isEarlierVersion(url));
}

/** Saves the list of the periods to build, and their tasks. */
async function savePeriods(
  lake: Store,
  run: Run,
  spans: Map<number, Part[]>,
  all: number[],
  withEvents: Set<number | null>,
) {
  const periods = [...new Set(all)].sort((a, b) => rangeOf(a).from - rangeOf(b).from || a - b);
  const list = periods.map((day) => ({ day, withEvents: Number(tableOptionsOf(run).events && withEvents.has(day)) }));
  const groups = periods.map((period) => (spans.get(period) ?? []).map((span) => ({ ...span, period })));
  const batches = rowBatches(
    groups.filter((group) => group.length > 0),
    Math.min(MAX_PERIODS_PER_STEP, run.batchFiles),
  );
  const [tasks] = await Promise.all([
    saveTasks(lake, `${run.folder}/days`, { shape: PERIOD_SPANS, batches, unit: "event", sizeOf: rowsIn }),
    saveRows(lake, periodListKey(run), PERIOD_LIST, list),
  ]);
  return tasks;
}

export async function scopeOf(lake: Store, change: Change): Promise<Scope> {
  const { run, start, base, history, readReport, sources, parts, edited } = change;
  const [before, spans, periodsBefore, toRecheck, reranks] = await Promise.all([
    partsBefore(lake, change),
    periodsOf(run, parts),
    loadRows(lake, base?.lists.days, PERIODS),
    loadPaths(lake, recheckKey(run)),
    hasMisrankedVersions(lake, change),
  ]);

  // 1. Find the partitions whose extracts or options have changed.
  const now = { options: tableOptionsOf(run), parts, periods: [...spans.keys()] };
  const committed = base && {
    options: base.options,
    parts: before,
    periods: periodsBefore.map(({ day }) => day),
    isReliable: !reranks,
  };
  const staleIn = staleBuiltIns(now, committed, toRecheck);
  const withEvents = staleIn("events");
  const periods = new Set([...staleIn("songplays"), ...(now.options.events ? withEvents : [])] as number[]);

  // 2. Add what a change of songs reaches.
  //    An update of the catalogue may spill old records to files, unmasked as they were.
  const extracts = changedExtracts(before, parts);
  const ofCatalog = await scopeOfCatalog(lake, run, {
    catalog: base?.lists.catalog,
    extracts,
    parts,
    mustRebuild: staleIn("catalog").size > 0,
    mayUpdate: edited !== "values",
  });
  const others = periodsBefore.filter(({ day }) => !periods.has(day));
  const hasNewSongs = base && extracts.added.length + extracts.removed.length > 0;
  const rematched = hasNewSongs
    ? await periodsWithChangedSongs(lake, run, { catalog: base.lists.catalog, extracts }, others)
    : [];

  // 3. Save the lists.
  const [sourcesKey, partsKey, days] = await Promise.all([
    typeof sources === "string"
      ? sources
      : saveList(lake, "sources", SOURCES, sources, { base: base?.lists.sources, head: change.sourcesHead }),
    change.partsKey ?? saveList(lake, "parts", PARTS, parts, { base: base?.lists.parts }),
    savePeriods(lake, run, spans, [...periods, ...rematched], withEvents),
  ]);
  return {
    ...change.remarks,
    ...ofCatalog,
    run,
    start,
    base: base?.lists,
    sources: sourcesKey,
    parts: partsKey,
    history,
    users: staleIn("users").size > 0,
    // A rewrite, or any other command than a run, may change a user without a source having changed.
    updatesUsers: base !== undefined && readsInput(run.command) && !edited && !reranks,
    days,
    readReport,
  };
}
