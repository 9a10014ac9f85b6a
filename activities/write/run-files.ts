import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { periodOfPath, shardOfPath, shardPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { isBuiltIn, isDaily } from "../../lake/domain/model/schema.ts";
import { COMMANDS } from "../../lake/domain/run/commands.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { loadPaths, readJournal } from "../../lake/domain/state/journal.ts";
import { FILES } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import type { Built } from "../check/tables.ts";
import { schemaOfRun } from "../definition/run-definition.ts";
import { tableOptionsOf, tablesOfRun } from "../run.ts";
import type { Run } from "../run.ts";
import { loadPresent, loadResults, PERIOD_LIST, periodListKey, recheckKey, STAGED } from "../staging.ts";
import type { FoundFiles, WantedFiles } from "./file-plan.ts";

// Loads what a run has found and staged, in the form that `planFiles` takes.

async function loadFound(lake: Store, { run, base }: Built): Promise<FoundFiles> {
  const [published, listing, toRecheck, journal] = await Promise.all([
    loadRows(lake, base?.files, FILES),
    loadPresent(lake, run),
    loadPaths(lake, recheckKey(run)),
    unlessDamaged(readJournal(lake)),
  ]);
  const present = listing.filter(({ isOther }) => !isOther);
  const others = listing.filter(({ isOther }) => isOther);
  return { published, present, others, toRecheck, journal: new Set(journal) };
}

async function loadWanted(lake: Store, built: Built): Promise<WantedFiles> {
  const { run, sql, fileTables } = built;
  const [format, schema, upToDate, ofFilesUpToDate, shardsUpToDate, periods, ...staged] = await Promise.all([
    loadFormat(run),
    schemaOfRun(lake, run),
    sql ? loadPaths(lake, sql.upToDate) : [],
    fileTables ? loadPaths(lake, fileTables.upToDate) : [],
    built.catalog.upToDate ? loadPaths(lake, built.catalog.upToDate) : [],
    loadRows(lake, periodListKey(run), PERIOD_LIST),
    loadRows(lake, built.catalog.staged, STAGED),
    loadRows(lake, built.latestPlays.staged, STAGED),
    loadResults(lake, built.days, STAGED, "time"),
    loadResults(lake, built.days, STAGED, "songplays"),
    fileTables ? loadResults(lake, fileTables.tasks, STAGED) : [],
    loadRows(lake, sql?.staged, STAGED),
  ]);
  const options = tableOptionsOf(run);
  const staying = new Set([...upToDate, ...ofFilesUpToDate, ...shardsUpToDate]);
  const rebuiltPeriods = new Map(periods.map((period) => [period.day, period]));

  function isRebuilt(path: string): boolean {
    const table = tableOfPath(path);
    if (!isBuiltIn(table)) return !staying.has(path);
    if (table === "users") return built.users;
    if (!isDaily(table)) return built.songs && !staying.has(shardPath(table, shardOfPath(path)));

    const period = rebuiltPeriods.get(periodOfPath(path)!);
    if (table === "events") return !options.events || period?.withEvents === 1;
    return period !== undefined;
  }
  return {
    format,
    tables: tablesOfRun(run),
    schema,
    staged: staged.flat(),
    isRebuilt,
    isOverwrite: run.mode === "overwrite",
  };
}

function conversionOf(run: Run, manifest: Manifest | undefined): WantedFiles["conversion"] {
  if (!COMMANDS[run.command].setsFormat) return undefined;
  const { format } = manifest!.options;
  return format === tableOptionsOf(run).format ? undefined : { isFromHive: format === undefined };
}

export async function loadRunFiles(lake: Store, built: Built) {
  const [found, wanted, { manifest }] = await Promise.all([
    loadFound(lake, built),
    loadWanted(lake, built),
    lastKnownManifest(lake),
  ]);
  return { found, wanted: { ...wanted, conversion: conversionOf(built.run, manifest) }, manifest };
}
