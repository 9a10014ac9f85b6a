import type { Shape } from "../../core/columns/frame.ts";
import { isS3 } from "../../core/store/location.ts";
import { LakePast, schemaOfState } from "../../domain/changes/past.ts";
import { periodOfPath } from "../../domain/layout/paths.ts";
import type { LakeSchema } from "../../domain/model/own-tables.ts";
import { rangeOf } from "../../domain/model/periods.ts";
import type { TimeRange } from "../../domain/model/periods.ts";
import { BUILT_IN, hasDates, isBuiltIn, isDaily, tableNamed } from "../../domain/model/schema.ts";
import type { Table, TableName } from "../../domain/model/schema.ts";
import { FLAT_SONGS_KEY } from "../../domain/state/kept.ts";
import type { Lists } from "../../domain/state/manifest.ts";
import { filesOf } from "../../domain/state/snapshot.ts";
import type { Snapshot } from "../../domain/state/snapshot.ts";
import { dictionaryView } from "./dictionary.ts";
import { identifier, parquetFiles, sqlType, withoutRows } from "./engine.ts";
import type { Engine } from "./engine.ts";
import { localCopies } from "./local-copies.ts";
import type { Wanted } from "./local-copies.ts";
import { originsView } from "./origins.ts";
import type { Relation } from "./relation.ts";
import { viewsWithoutManifest, historyViews, sourceViews } from "./state-views.ts";
import { wantedPeriods } from "./wanted-periods.ts";

/** What is to be read: a stretch of time, or what a query's parse tree asks for. */
export interface Reach {
  range?: TimeRange;
  tree?: unknown;
  /** For our own queries, in which a column or table of the lake's could be taken for one of theirs. */
  builtInOnly?: boolean;
}

/**
 * Selects all of a table's columns from its files. With `inPath`, the year and month are worked out, since the files
 * may lack them. Any other column that is not among the `stored` ones is null.
 */
export function selectionOf(table: Table, inPath: boolean, stored: Shape = table.all): string {
  const { all, partitions, dayColumn } = table;
  // make_timestamp keeps the date arithmetic out of the time zone library, which is many times slower.
  const time = identifier(dayColumn ?? "");
  const day = hasDates(table) ? time : `make_timestamp(epoch_us(${time}))`;
  const derived = inPath && dayColumn ? Object.keys(partitions) : [];
  return Object.entries(all)
    .map(([name, type]) => {
      if (derived.includes(name)) return `${name}(${day})::INTEGER AS ${name}`;
      return Object.hasOwn(stored, name) ? identifier(name) : `NULL::${sqlType(type)} AS ${identifier(name)}`;
    })
    .join(", ");
}

/** The tables as one run left them. */
interface TablesAt {
  schema: LakeSchema;
  tables: TableName[];
  lists: Pick<Lists, "sources" | "parts">;
  filesOf(table: TableName): Promise<Wanted[]>;
}

/** `songs` comes from its flat copy, if it has one: one file to fetch and open, in place of one for each partition. */
function presentFiles(snapshot: Snapshot, table: TableName): Wanted[] {
  const flat = table === "songs" ? snapshot.manifest.flatSongs : undefined;
  return flat ? [{ path: FLAT_SONGS_KEY, checksum: flat }] : filesOf(snapshot, table);
}

function presentTables(snapshot: Snapshot): TablesAt {
  const { manifest, tables } = snapshot;
  return {
    schema: manifest.options,
    tables,
    lists: manifest.lists,
    filesOf: async (table) => presentFiles(snapshot, table),
  };
}

export function tablesAsOf(past: LakePast, id: string): TablesAt {
  const state = past.stateOf(past.runNamed(id));
  const tables = Object.keys(state.summary.tables);
  return { schema: schemaOfState(state), tables, lists: state, filesOf: (table) => past.filesOf(state, table) };
}

function relationOfTable(
  { db }: Engine,
  snapshot: Snapshot,
  at: TablesAt,
  name: TableName,
  { range, tree, builtInOnly }: Reach,
): Relation {
  const { lake, manifest } = snapshot;
  const table = tableNamed(name, builtInOnly ? BUILT_IN : at.schema);
  const { from = 0, to = Infinity } = isDaily(name) ? (range ?? {}) : {};
  const isInside = ({ path }: { path: string }, period = periodOfPath(path)) =>
    period === undefined || (rangeOf(period).from < to && rangeOf(period).to > from);
  const where = [from > 0 && `epoch_ms(start_time) >= ${from}`, to < Infinity && `epoch_ms(start_time) < ${to}`].filter(
    Boolean,
  );
  return {
    shape: table.all,
    ownColumns: table.own.map((column) => column.name),
    async open() {
      const all = await at.filesOf(name);
      // In a folder, DuckDB skips files by itself.
      const periods =
        isS3(lake.root) && tree && isDaily(name) ? all.flatMap(({ path }) => periodOfPath(path) ?? []) : [];
      const asked = await wantedPeriods(db, tree, name, periods);
      const wanted = all.filter((file) => isInside(file) && (asked?.has(periodOfPath(file.path)!) ?? true));
      const paths = await localCopies(lake, name, { wanted, all: [...all, ...presentFiles(snapshot, name)] });
      if (paths.length === 0) return { sql: withoutRows(table.all), paths };
      const columns = selectionOf(table, !manifest.options.format);
      return { sql: `SELECT ${columns} FROM ${parquetFiles(paths)} WHERE ${where.join(" AND ") || "true"}`, paths };
    },
  };
}

export function relationsOf(
  engine: Engine,
  snapshot: Snapshot,
  reach: Reach,
  at = presentTables(snapshot),
): Record<string, Relation> {
  const { lake, manifest } = snapshot;
  const tables = at.tables.filter((table) => isBuiltIn(table) || !reach.builtInOnly);
  const ofTables = Object.fromEntries(
    tables.map((table) => [table, relationOfTable(engine, snapshot, at, table, reach)]),
  );
  const views = {
    ...sourceViews(engine, lake, at.lists),
    origins: originsView(engine, lake, at.lists.parts, reach.tree),
    dictionary: dictionaryView(
      engine,
      at.tables.map((name) => tableNamed(name, at.schema)),
      manifest.definition?.definition,
    ),
    ...viewsWithoutManifest(engine, lake),
    ...historyViews(engine, lake, manifest),
  };
  // A lake may have had an own table of a view's name before there was such a view.
  return { ...ofTables, ...views, ...ofTables };
}
