import { periodPath, tableOfPath } from "../../../lake/domain/layout/paths.ts";
import { fileTablesOf } from "../../../lake/domain/model/own-tables.ts";
import { nameOfPeriod } from "../../../lake/domain/model/periods.ts";
import type { TableName } from "../../../lake/domain/model/schema.ts";
import type { SourceKind } from "../../../lake/domain/model/source-kinds.ts";
import { isUnknownSource, UNKNOWN_SOURCE } from "../../../lake/domain/model/source-names.ts";
import { DEFINED_BY } from "../../../lake/domain/run/defined-by.ts";
import { DAMAGED } from "../../../lake/domain/state/kept.ts";
import type { Source } from "../../../lake/domain/state/kept.ts";
import { sum } from "../../../lake/lists.ts";
import { count, digits, some } from "../../../lake/wording.ts";
import { tableOptionsOf, tablesAreNewer } from "../../run.ts";
import type { Run } from "../../run.ts";
import { matchingFlags } from "../../write/outcome.ts";
import type { RepairPlan } from "./plan.ts";
import { periodsWithFiles, repairTag } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";

// What a repair says of the rows that it took from the tables, and of those that it could not restore.

const TABLES_WERE_NEWER =
  "The tables were newer than _lake/. Their rows are kept, and rows that the later runs removed are back, but for erased users.";

/** A file of Hive's layout does not say when it was written. */
const MAY_BE_OLDER =
  "If those table files were in fact put back from an older copy, their values now stand in place of later ones. In that case alone, undo that with: sparkify forget unknown:";

function recoveredRowWarnings({ recovered }: Recovery, unplaced: Source[]): string[] {
  const warnings: string[] = [];
  const counts = Object.entries(recovered).map(([table, rows]) => `${digits(rows!)} from ${table}`);
  if (counts.length > 0) warnings.push(`Rows that only the tables still held were kept: ${counts.join(", ")}.`);
  if (recovered.songplays)
    warnings.push(
      "Plays from songplays lack their place in the session, and unless they are matched, their song, artist and length.",
    );
  if (unplaced.length > 0)
    warnings.push(
      `Some have no known source, and stand under "${UNKNOWN_SOURCE}" in the view sources until a run reads them again. A correction cannot take them away before that.`,
    );
  return warnings;
}

function lostRecordWarnings(recovery: Recovery, unplaced: Source[]): string[] {
  const { missing, recovered, files } = recovery;
  const warnings: string[] = [];

  const lostRecords = sum(missing.values(), (rows) => rows) - sum(unplaced, (source) => source.records);
  if (lostRecords > 0) {
    const urls = [...missing.keys()].filter((source) => missing.get(source)! > 0).map(({ url }) => url);
    const realUrls = urls.filter((url) => !isUnknownSource(url));
    warnings.push(
      `Could not restore ${count(lostRecords, "record")} of ${some(realUrls.length > 0 ? realUrls : urls, 3)}. Any that repeated another record cost no row. Put the files back, and the next run reads them again.`,
    );
  }

  const lacksOnlyRejects = [...missing.values()].includes(0) && Object.keys(recovered).length === 0;
  if (lacksOnlyRejects)
    warnings.push(
      "Could not restore some of the records that were set aside. The next run reads their files again if they are there.",
    );

  const hasFacts = (period: number) =>
    files.has(periodPath("songplays", period)) || files.has(periodPath("events", period));
  const withOnlyTimes = recovered.time ? periodsWithFiles(recovery).filter((period) => !hasFacts(period)) : [];
  if (withOnlyTimes.length > 0)
    warnings.push(
      `Could not restore the plays of ${some(withOnlyTimes.map(nameOfPeriod))}, of which only time has rows.`,
    );
  return warnings;
}

function tableFileWarnings({ unreadable, altered, run }: Recovery): string[] {
  const warnings: string[] = [];
  if (unreadable.size > 0) {
    const copies = run.dryRun ? "A repair would copy" : "There are copies of";
    warnings.push(
      `Could not read ${some([...unreadable], 3)}, so any rows that were only there are not restored. ${copies} such files under ${DAMAGED}/.`,
    );
  }
  if (altered.size > 0)
    warnings.push(
      `Rows were taken from ${some([...altered], 3)}, whose bytes had changed, so a value there may be wrong.`,
    );
  return warnings;
}

/**
 * Even a table without rows has a file, or metadata.
 * Where the list of sources is lost too, no count of missing records shows such a loss.
 */
function lostTableWarnings({ files, stored, sources }: Recovery, { hasSources, start }: RepairPlan): string[] {
  const withMetadata = Object.keys(start.tableIds ?? {}).map((id) => id.split("/")[1]!);
  const withFiles = new Set([...[...files.keys()].map(tableOfPath), ...withMetadata]);
  const isLost = (kind: SourceKind, ...tables: TableName[]) =>
    !tables.some((table) => withFiles.has(table)) && !sources.some((source) => source.kind === kind);
  const lost = [
    ...(isLost("songs", "songs") ? ["songs"] : []),
    ...(isLost("logs", "songplays", "events") ? ["songplays"] : []),
    ...fileTablesOf(stored).flatMap(({ name }) => (isLost(name, name) ? name : [])),
  ];
  if (hasSources || lost.length === 0) return [];
  return [
    `Could not restore any row of ${some(lost)}, since neither a table file nor a record is left. The next run reads what is still in the input.`,
  ];
}

function optionWarnings({ manifest, run: planned }: Recovery, run: Run): string[] {
  const flags = matchingFlags(run);
  const { outlastsState } = DEFINED_BY[run.definedBy];
  if (outlastsState && !manifest) return ["The lake's history was lost."];
  if (outlastsState && tablesAreNewer(run)) return [TABLES_WERE_NEWER];
  if (!manifest)
    return [
      `The lake's history, input and options were lost. The tables fit ${flags}, so give the next run those, and any --field and --keep-fields that it had. ` +
        `If it had a definition, apply that instead, since a run with flags has none of its retention or checks.`,
    ];
  if (tablesAreNewer(run))
    return [
      `${TABLES_WERE_NEWER} The input and options are those of the older _lake/, with ${flags}, so check them before the next run with --lake.`,
    ];
  const hasChanged = flags !== matchingFlags(planned) || run.noEvents !== planned.noEvents;
  return hasChanged ? [`To keep the rows of an unfinished run, the lake now has events, and follows ${flags}.`] : [];
}

/** `run` has the options that the repair has settled on. */
export function repairWarnings(recovery: Recovery, plan: RepairPlan, run: Run, droppedStates: number): string[] {
  const unplaced = recovery.sources.filter(({ url }) => isUnknownSource(url) && url.endsWith(repairTag(run)));
  const warnings = [
    ...plan.warnings,
    ...recoveredRowWarnings(recovery, unplaced),
    ...lostRecordWarnings(recovery, unplaced),
    ...lostTableWarnings(recovery, plan),
    ...tableFileWarnings(recovery),
  ];
  if (!plan.hasSources)
    warnings.push("The list of sources was lost, so the next run reads its whole input, any forgotten files included.");
  if (droppedStates > 0)
    warnings.push(
      `Could not restore ${count(droppedStates, "earlier state")} of the lake, which rollback no longer offers.`,
    );
  const mayBeOlder = tablesAreNewer(run) && !tableOptionsOf(run).format && unplaced.length > 0;
  return [...warnings, ...optionWarnings(recovery, run), ...(mayBeOlder ? [MAY_BE_OLDER] : [])];
}
