import { periodOfPath, tableOfPath } from "../../../lake/domain/layout/paths.ts";
import { dayOfPeriod } from "../../../lake/domain/model/periods.ts";
import { tableHeldIn } from "../../../lake/domain/model/records.ts";
import type { PartKind } from "../../../lake/domain/model/records.ts";
import { isBuiltIn } from "../../../lake/domain/model/schema.ts";
import type { TableName } from "../../../lake/domain/model/schema.ts";
import { isBuiltInKind } from "../../../lake/domain/model/source-kinds.ts";
import type { SourceKind } from "../../../lake/domain/model/source-kinds.ts";
import { isUnknownSource } from "../../../lake/domain/model/source-names.ts";
import { spansByDay } from "../../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../../lake/domain/state/kept.ts";
import type { FileState } from "./inspect-tables.ts";
import type { RepairPlan } from "./plan.ts";

// Decides for which songs, days and tables from files a repair must rely on the tables. Nothing here does I/O.

/** What the extracts are not known to hold in full. */
export interface Lost {
  songs: boolean;
  days: Set<number> | "all";
  tables: Set<TableName> | "all";
}

export const isDayLost = ({ days }: Lost, day: number) => days === "all" || days.has(day);

/** `missing` has the number of rows that each source lacks, and `lostParts` the index's entries of lost extracts. */
export function findLost(
  { hasSources, hasIndex }: Pick<RepairPlan, "hasSources" | "hasIndex">,
  missing: Map<Source, number>,
  lostParts: Part[],
): Lost {
  const lacking = [...missing.keys()].filter((source) => missing.get(source)! > 0);

  // Without the index, nothing says which days a source covered.
  if (!hasIndex) {
    const mayLack = (kind: SourceKind) => !hasSources || lacking.some((source) => source.kind === kind);
    return {
      songs: mayLack("songs"),
      days: mayLack("logs") ? "all" : new Set(),
      tables: hasSources ? new Set(lacking.flatMap(({ kind }) => (isBuiltInKind(kind) ? [] : kind))) : "all",
    };
  }

  const lackingBatches = new Set(lacking.map((source) => source.batch));
  const stillLost = lostParts.filter(({ batch }) => !hasSources || lackingBatches.has(batch) || isUnknownSource(batch));
  const hasLost = (...kinds: PartKind[]) => stillLost.some((part) => kinds.includes(part.holds));
  return {
    songs: hasLost("songs", "artists"),
    days: hasLost("users") ? "all" : new Set(spansByDay(stillLost).keys()),
    tables: new Set(stillLost.flatMap(({ holds }) => tableHeldIn(holds) ?? [])),
  };
}

/** Where the tables are newer than the manifest, every file that it does not know beats the extracts. */
export function withNewerFiles(lost: Lost, files: Map<string, FileState>): Lost {
  const newer = [...files.keys()].filter((path) => files.get(path) === "unknown");
  const days = newer
    .filter((path) => isBuiltIn(tableOfPath(path)))
    .flatMap((path) => periodOfPath(path) ?? [])
    .map(dayOfPeriod);
  return {
    songs: lost.songs || newer.some((path) => ["songs", "artists"].includes(tableOfPath(path))),
    days: lost.days === "all" ? "all" : new Set([...lost.days, ...days]),
    tables: lost.tables === "all" ? "all" : new Set([...lost.tables, ...newer.map(tableOfPath)]),
  };
}
