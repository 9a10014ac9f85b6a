import { columnNamed, pickShape, valueAt } from "../../lake/core/columns/frame.ts";
import type { Shape, Value } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import { dateOf } from "../../lake/domain/model/days.ts";
import { dayOfPeriod, isHour } from "../../lake/domain/model/periods.ts";
import { CATALOG } from "../../lake/domain/model/records.ts";
import type { SourceKind } from "../../lake/domain/model/records.ts";
import { TABLES } from "../../lake/domain/model/schema.ts";
import type { Dimensional } from "../../lake/domain/model/schema.ts";
import { loadFrame, loadRows, saveList } from "../../lake/domain/state/arrow-files.ts";
import { holdsEvents, PARTS, PERIODS, recordsOn, SOURCES, spansByDay } from "../../lake/domain/state/kept.ts";
import type { Part, PartKind, Period, Source } from "../../lake/domain/state/kept.ts";
import { keptUserIds } from "../../lake/domain/state/latest-plays.ts";
import { groupBy, rowsIn, sum } from "../../lake/lists.ts";
import type { Dimension } from "../dimensions/songs.ts";
import type { Scope } from "../scope.ts";
import type { SqlResults } from "../sql/exchange.ts";
import { loadResults, PERIOD_LIST, periodListKey, STAGED } from "../staging.ts";
import type { Staged } from "../staging.ts";
import { leased } from "../step.ts";
import { checkEqual, checkNulls, failCheck } from "./assertions.ts";
import { findAmong, stagedUserIds } from "./users.ts";

/** Everything that a run has staged. */
export interface Built extends Scope {
  catalog: Dimension;
  latestPlays: Dimension;
  /** Set once the lake's own SQL has run, if it has any. */
  sql?: SqlResults;
}

/** The keys of a staged dimension, which must be there and unique. */
export async function uniqueKeys(lake: Store, table: Dimensional, staged: Staged[]): Promise<Set<Value>> {
  const { key, columns } = TABLES[table];
  const entries = staged.filter((entry) => tableOfPath(entry.path) === table);
  const keys = new Set<Value>();
  await inFlight(lake, new Set(entries.map((entry) => entry.file!)), async (file) => {
    const frame = await loadFrame(lake, file, pickShape(columns as Shape, [key]));
    checkNulls(table, frame);
    for (let row = 0; row < frame.rows; row++) {
      const value = valueAt(columnNamed(frame, key), row);
      if (keys.has(value)) failCheck(`${table}.${key} ${value} is there twice`);
      keys.add(value);
    }
  });
  checkEqual(`rows of ${table}`, rowsIn(entries), keys.size);
  return keys;
}

function checkAllIn(table: string, keys: Set<Value>, wanted: string[]): void {
  for (const value of wanted) if (!keys.has(value)) failCheck(`${value} is not in ${table}`);
}

/** Over the whole lake: records read = kept + duplicates + not kept + rejected + removed. */
export function reconcile(sources: Source[], parts: Part[], days: Period[]): void {
  const extracted = (holds: PartKind) => sum(parts, (part) => (part.holds === holds ? part.rows : 0));
  const total = (kind: SourceKind, field: "records" | "notPlays" | "rejected" | "removed") =>
    sum(sources, (source) => (source.kind === kind ? source[field] : 0));
  const gone = (kind: SourceKind) => total(kind, "notPlays") + total(kind, "rejected") + total(kind, "removed");
  const spans = spansByDay(parts.filter(holdsEvents));
  for (const [day, hours] of groupBy(
    days.filter((each) => isHour(each.day)),
    (each) => dayOfPeriod(each.day),
  ))
    checkEqual(`events and duplicates on ${dateOf(day)}`, sum(hours, recordsOn), rowsIn(spans.get(day) ?? []));
  checkEqual("log records accounted for", sum(days, recordsOn) + gone("logs"), total("logs", "records"));
  checkEqual("song records accounted for", extracted("songs") + gone("songs"), total("songs", "records"));
  checkEqual("records set aside", extracted("rejects"), total("logs", "rejected") + total("songs", "rejected"));
}

/** Checks the dimensions, and that every record is accounted for. Returns the key of the lake's new list of days. */
export const checkTables = leased(async ({ lake }, built: Built): Promise<string> => {
  const { catalog, latestPlays } = built;
  // The plays were checked against the kept lists, so the tables must hold all that those do.
  if (catalog.staged) {
    const staged = await loadRows(lake, catalog.staged, STAGED);
    const { columns } = await loadFrame(lake, catalog.kept, pickShape(CATALOG, ["song_id", "artist_id"]));
    checkAllIn("songs", await uniqueKeys(lake, "songs", staged), columns.song_id.values);
    checkAllIn("artists", await uniqueKeys(lake, "artists", staged), columns.artist_id.values);
  }
  if (latestPlays.staged) {
    const staged = stagedUserIds(lake, await loadRows(lake, latestPlays.staged, STAGED));
    const { missing } = await findAmong(keptUserIds(lake, latestPlays.kept), staged);
    if (missing !== undefined) failCheck(`${missing} is not in users`);
  }

  const rebuilt = new Set((await loadRows(lake, periodListKey(built.run), PERIOD_LIST)).map(({ day }) => day));
  const untouched = (await loadRows(lake, built.base?.days, PERIODS)).filter(({ day }) => !rebuilt.has(day));
  const days = [...untouched, ...(await loadResults(lake, built.days, PERIODS, "counts"))].sort(
    (a, b) => a.day - b.day,
  );
  reconcile(await loadRows(lake, built.sources, SOURCES), await loadRows(lake, built.parts, PARTS), days);
  return saveList(lake, "days", PERIODS, days);
});
