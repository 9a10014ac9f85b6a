import { isS3 } from "../../core/store/location.ts";
import { periodOfPath } from "../../domain/layout/paths.ts";
import { rangeOf } from "../../domain/model/periods.ts";
import type { TimeRange } from "../../domain/model/periods.ts";
import { BUILT_IN, isBuiltIn, isDaily, tableNamed } from "../../domain/model/schema.ts";
import type { Table, TableName } from "../../domain/model/schema.ts";
import { FLAT_SONGS_KEY } from "../../domain/state/kept.ts";
import { filesOf, tableOf } from "../../domain/state/snapshot.ts";
import type { Snapshot } from "../../domain/state/snapshot.ts";
import { identifier, parquetFiles, withoutRows } from "./engine.ts";
import type { Engine } from "./engine.ts";
import { localCopies } from "./local-copies.ts";
import type { Relation } from "./relation.ts";
import { failureViews, historyViews, sourceViews } from "./state-views.ts";
import { wantedPeriods } from "./wanted-periods.ts";

/** What is to be read: a stretch of time, or what a query's parse tree asks for. */
export interface Reach {
  range?: TimeRange;
  tree?: unknown;
  /** For our own queries, in which a column or table of the lake's could be taken for one of theirs. */
  builtInOnly?: boolean;
}

/** Selects all of a table's columns from its files. With `inPath`, the year and month are worked out, since the files may lack them. */
export function selectionOf({ all, partitions, dayColumn }: Table, inPath: boolean): string {
  // make_timestamp keeps the date arithmetic out of the time zone library, which is many times slower.
  const time = identifier(dayColumn ?? "");
  const day = all[dayColumn!] === "date?" ? time : `make_timestamp(epoch_us(${time}))`;
  const derived = inPath && dayColumn ? Object.keys(partitions) : [];
  return Object.keys(all)
    .map((name) => (derived.includes(name) ? `${name}(${day})::INTEGER AS ${name}` : identifier(name)))
    .join(", ");
}

function relationOfTable(
  { db }: Engine,
  snapshot: Snapshot,
  name: TableName,
  { range, tree, builtInOnly }: Reach,
): Relation {
  const { lake, manifest } = snapshot;
  const table = builtInOnly ? tableNamed(name, BUILT_IN) : tableOf(snapshot, name);
  const { from = 0, to = Infinity } = isDaily(name) ? (range ?? {}) : {};
  // `songs` comes from its flat copy, if it has one: one file to fetch and open, in place of one for each partition.
  const flat = name === "songs" ? manifest.flatSongs : undefined;
  const all = flat ? [{ path: FLAT_SONGS_KEY, checksum: flat }] : filesOf(snapshot, name);
  const isInside = ({ path }: { path: string }, period = periodOfPath(path)) =>
    period === undefined || (rangeOf(period).from < to && rangeOf(period).to > from);
  const where = [from > 0 && `epoch_ms(start_time) >= ${from}`, to < Infinity && `epoch_ms(start_time) < ${to}`].filter(
    Boolean,
  );
  return {
    shape: table.all,
    ownColumns: table.own.map((column) => column.name),
    async open() {
      // In a folder, DuckDB skips files by itself.
      const periods =
        isS3(lake.root) && tree && isDaily(name) ? all.flatMap(({ path }) => periodOfPath(path) ?? []) : [];
      const asked = await wantedPeriods(db, tree, name, periods);
      const wanted = all.filter((file) => isInside(file) && (asked?.has(periodOfPath(file.path)!) ?? true));
      const paths = await localCopies(lake, name, { wanted, all });
      if (paths.length === 0) return { sql: withoutRows(table.all), paths };
      const columns = selectionOf(table, !manifest.options.format);
      return { sql: `SELECT ${columns} FROM ${parquetFiles(paths)} WHERE ${where.join(" AND ") || "true"}`, paths };
    },
  };
}

export function relationsOf(engine: Engine, snapshot: Snapshot, reach: Reach): Record<string, Relation> {
  const { lake, manifest } = snapshot;
  const tables = snapshot.tables.filter((table) => isBuiltIn(table) || !reach.builtInOnly);
  return {
    ...Object.fromEntries(tables.map((table) => [table, relationOfTable(engine, snapshot, table, reach)])),
    ...sourceViews(engine, lake, manifest.lists),
    ...failureViews(engine, lake),
    ...historyViews(engine, lake, manifest),
  };
}
