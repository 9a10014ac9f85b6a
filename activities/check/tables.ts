import { pickShape } from "../../lake/core/columns/frame.ts";
import type { Frame, Row } from "../../lake/core/columns/frame.ts";
import { dateOf } from "../../lake/domain/model/days.ts";
import { kindOf } from "../../lake/domain/model/kinds.ts";
import { dayOfPeriod, isHour } from "../../lake/domain/model/periods.ts";
import { tableHeldIn } from "../../lake/domain/model/records.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import { SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { loadRows, loadSegments } from "../../lake/domain/state/arrow-files.ts";
import { holdsEvents, PARTS, PERIODS, recordsOn, SOURCES, spansByDay } from "../../lake/domain/state/kept.ts";
import type { Part, Period } from "../../lake/domain/state/kept.ts";
import { keptUserIds } from "../../lake/domain/state/latest-plays.ts";
import { saveList } from "../../lake/domain/state/long-lists.ts";
import { groupBy, rowsIn, sum } from "../../lake/lists.ts";
import type { Dimension } from "../dimensions/songs.ts";
import type { FileTablesPlan } from "../file-tables/plan.ts";
import { leased } from "../leased.ts";
import type { Scope } from "../scope.ts";
import type { SqlResults } from "../sql/exchange.ts";
import { loadResults, PERIOD_LIST, periodListKey, STAGED } from "../staging.ts";
import { checkEqual, failCheck } from "./assertions.ts";
import { checkCatalog } from "./catalog.ts";
import { findAmong, stagedUserIds } from "./users.ts";

/** Everything that a run has staged. */
export interface Built extends Scope {
  catalog: Dimension;
  latestPlays: Dimension;
  /** Only a lake with tables from files has this. */
  fileTables?: Omit<FileTablesPlan, "run">;
  /** Set once the lake's own SQL has run, if it has any. */
  sql?: SqlResults;
}

const COUNTS = ["records", "notPlays", "filtered", "rejected", "removed"] as const;
const RECORD_COUNTS = pickShape(SOURCES, ["kind", ...COUNTS]);
type RecordCounts = Row<typeof RECORD_COUNTS>;

function totalsByKind({ rows, columns }: Frame<typeof RECORD_COUNTS>): RecordCounts[] {
  const { codes, values } = columns.kind;
  const totals = values.map((kind) => ({
    kind: kind as SourceKind,
    records: 0,
    notPlays: 0,
    filtered: 0,
    rejected: 0,
    removed: 0,
  }));
  for (const name of COUNTS) {
    for (let row = 0; row < rows; row++) totals[codes[row]!]![name] += columns[name][row]!;
  }
  return totals;
}

/** Over the whole lake: records read = kept + duplicates + not kept + filtered + rejected + removed. */
export function reconcile(sources: RecordCounts[], parts: Part[], days: Period[]): void {
  const extracted = (holds: PartKind) => sum(parts, (part) => (part.holds === holds ? part.rows : 0));
  const total = (kind: SourceKind, field: (typeof COUNTS)[number]) =>
    sum(sources, (source) => (source.kind === kind ? source[field] : 0));
  const gone = (kind: SourceKind) =>
    total(kind, "notPlays") + total(kind, "filtered") + total(kind, "rejected") + total(kind, "removed");
  const spans = spansByDay(parts.filter(holdsEvents));
  for (const [day, hours] of groupBy(
    days.filter((each) => isHour(each.day)),
    (each) => dayOfPeriod(each.day),
  ))
    checkEqual(`events and duplicates on ${dateOf(day)}`, sum(hours, recordsOn), rowsIn(spans.get(day) ?? []));

  // An event is counted as the join has seen it, so that a row which that step drops or doubles shows too.
  const kept = (kind: SourceKind) => (kindOf(kind).hasPages ? sum(days, recordsOn) : extracted(kindOf(kind).holds[0]));
  const ofTables = [...sources.map(({ kind }) => kind), ...parts.flatMap(({ holds }) => tableHeldIn(holds) ?? [])];
  for (const kind of new Set([...SOURCE_KINDS.toReversed(), ...ofTables]))
    checkEqual(`${kindOf(kind).noun} records accounted for`, kept(kind) + gone(kind), total(kind, "records"));
  checkEqual(
    "records set aside",
    extracted("rejects"),
    sum(sources, ({ rejected }) => rejected),
  );
}

/** Checks the dimensions, and that every record is accounted for. Returns the key of the lake's new list of days. */
export const checkTables = leased(async ({ lake }, built: Built): Promise<string> => {
  const { catalog, latestPlays } = built;
  const [sources, parts, periods, before, counts] = await Promise.all([
    loadSegments(lake, built.sources, RECORD_COUNTS),
    loadRows(lake, built.parts, PARTS),
    loadRows(lake, periodListKey(built.run), PERIOD_LIST),
    loadRows(lake, built.base?.days, PERIODS),
    loadResults(lake, built.days, PERIODS, "counts"),
  ]);
  if (catalog.staged) await checkCatalog(lake, catalog, parts);
  // The plays are checked against the kept list of users, so the table must hold all that it does.
  if (latestPlays.staged) {
    const staged = stagedUserIds(lake, await loadRows(lake, latestPlays.staged, STAGED));
    const { missing } = await findAmong(keptUserIds(lake, latestPlays.kept), staged);
    if (missing !== undefined) failCheck(`${missing} is not in users`);
  }

  const rebuilt = new Set(periods.map(({ day }) => day));
  const days = [...before.filter(({ day }) => !rebuilt.has(day)), ...counts].sort((a, b) => a.day - b.day);
  reconcile(sources.flatMap(totalsByKind), parts, days);
  return saveList(lake, "days", PERIODS, days, { base: built.base?.days });
});
