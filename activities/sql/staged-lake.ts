import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { measure } from "../../lake/checksum.ts";
import { pickShape } from "../../lake/core/columns/frame.ts";
import type { Frame, Shape } from "../../lake/core/columns/frame.ts";
import { sortByText } from "../../lake/core/columns/order.ts";
import { regroup } from "../../lake/core/columns/reshape.ts";
import { toParquet } from "../../lake/core/columns/to-parquet.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import { child, isS3, isWithin } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { Damage } from "../../lake/damage.ts";
import { periodOfPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { DAY } from "../../lake/domain/model/days.ts";
import type { Stretch } from "../../lake/domain/model/grains.ts";
import { columnsOfKind } from "../../lake/domain/model/own-columns.ts";
import type { LakeSchema, OwnQuery } from "../../lake/domain/model/own-tables.ts";
import { rangeOf } from "../../lake/domain/model/periods.ts";
import { FLAT_SONGS, hasDates, tableNamed } from "../../lake/domain/model/schema.ts";
import type { Table, TableName } from "../../lake/domain/model/schema.ts";
import { frameLoader, loadRows } from "../../lake/domain/state/arrow-files.ts";
import { songsOfCatalog } from "../../lake/domain/state/catalog.ts";
import { keyOf } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import { localFault } from "../../lake/file-faults.ts";
import { groupBy } from "../../lake/lists.ts";
import { confine, declareView } from "../../lake/readers/query/attach.ts";
import { identifier, parquetFiles, withoutRows } from "../../lake/readers/query/engine.ts";
import type { Engine } from "../../lake/readers/query/engine.ts";
import { selectionOf } from "../../lake/readers/query/lake-views.ts";
import { download } from "../../lake/readers/query/local-copies.ts";
import { columnsReadBy } from "../../lake/readers/query/own-sql/columns-read.ts";
import { isAnalysisView, isWithinStretch, relationsBehind } from "../../lake/readers/query/own-sql/session.ts";
import { historyViews, sourceViews } from "../../lake/readers/query/state-views.ts";
import { tableOptionsOf, tablesOfRun } from "../run.ts";
import { loadResults, STAGED, stagedFrames } from "../staging.ts";
import { QUERIED_FILES, queriedFilesKey } from "./exchange.ts";
import type { QueriedFile, QueryTask } from "./exchange.ts";

/**
 * Shows DuckDB the lake as the run will leave it. A published file is read where it is, or downloaded.
 * Staged rows become a Parquet file in the engine's temporary folder, so that a query cannot tell the two apart.
 * Both show only the columns that the query reads, and nulls in the others.
 */
export class StagedLake {
  readonly #lake: Store;
  readonly #engine: Engine;
  readonly #task: QueryTask;
  readonly #schema: LakeSchema;
  /** For each table, the entries of its files. */
  #files = new Map<TableName, QueriedFile[]>();
  /** The tables of which a query with `by` sees one stretch at a time. */
  #daily: Table[] = [];
  /** The columns that the query reads of each table. Undefined stands for all. */
  #read: Map<TableName, Set<string>> | undefined;
  #copies = 0;
  /** Where each file of that stretch is on this machine, by its path. The next stretch may need it again. */
  #shown = new Map<string, string>();

  constructor(lake: Store, engine: Engine, task: QueryTask, schema: LakeSchema) {
    this.#lake = lake;
    this.#engine = engine;
    this.#task = task;
    this.#schema = schema;
  }

  /** Declares all that a query reads in any of its `texts`, and shuts the engine off from every other file. */
  async declareFor(query: OwnQuery, texts: string[]): Promise<void> {
    const { run, lists, upstream } = this.#task;
    const { db, scratch } = this.#engine;
    const lake = this.#lake;
    const [planned, ...staged] = await Promise.all([
      loadRows(lake, queriedFilesKey(this.#task), QUERIED_FILES),
      ...upstream.map((tasks) => loadResults(lake, tasks, STAGED)),
    ]);
    const entries = [...planned, ...staged.flat().map((entry) => ({ ...entry, key: null, checksum: null }))];
    this.#files = groupBy(
      sortByText(entries, ({ path }) => fileNameOf(path)),
      ({ path }) => tableOfPath(path),
    );

    const hasEvents = tableOptionsOf(run).events;
    const reads = relationsBehind(query, hasEvents);
    const tables = reads
      .filter((name) => tablesOfRun(run).includes(name))
      .map((name) => tableNamed(name, this.#schema));
    for (const table of tables) await this.#declare(table, []);

    const manifest = tables.length < reads.length ? (await lastKnownManifest(lake)).manifest : undefined;
    const others = { ...sourceViews(this.#engine, lake, lists), ...historyViews(this.#engine, lake, manifest) };
    for (const [name, relation] of Object.entries(others))
      if (reads.includes(name)) await db.run(`CREATE VIEW ${name} AS ${(await relation.open()).sql}`);

    const ownColumns = columnsOfKind(run.definition, "logs").map(({ name }) => name);
    for (const view of query.reads.filter(isAnalysisView)) await declareView(db, view, hasEvents, ownColumns);

    // Without `events`, the views are made of other tables.
    const named = query.reads.filter((name) => isAnalysisView(name) || tablesOfRun(run).includes(name));
    if (hasEvents || !named.some(isAnalysisView)) this.#read = await columnsReadBy(db, texts, named);
    const needed = tables.filter(({ name }) => this.#read?.has(name) ?? true);
    this.#daily = query.byDay ? needed.filter(({ dayColumn }) => dayColumn) : [];
    for (const table of needed)
      if (!this.#daily.includes(table)) await this.#declare(table, await this.#wholePathsOf(table));

    const folders = isS3(lake.root) ? [] : tables.map(({ name }) => child(lake.root, name));
    await confine(db, { folders: [scratch, ...folders] });
  }

  /** Gives the tables that are divided by time the rows of one stretch. */
  async show(stretch: Stretch): Promise<void> {
    const filesIn = (table: Table) =>
      groupBy(
        (this.#files.get(table.name) ?? []).filter(({ path }) => {
          const period = periodOfPath(path)!;
          if (hasDates(table)) return period >= stretch.first && period < stretch.end;
          return rangeOf(period).from < stretch.to && rangeOf(period).to > stretch.from;
        }),
        ({ path }) => path,
      );
    const wanted = new Map(this.#daily.map((table) => [table, filesIn(table)]));
    for (const [path, copy] of this.#shown) {
      if ([...wanted.values()].some((files) => files.has(path))) continue;
      this.#shown.delete(path);
      if (isWithin(copy, this.#engine.scratch)) await rm(copy);
    }

    for (const [table, files] of wanted) {
      const lacking = [...files.keys()].filter((path) => !this.#shown.has(path));
      const copies = await this.#pathsOf(
        table,
        lacking.flatMap((path) => files.get(path)!),
      );
      for (const [index, path] of lacking.entries()) this.#shown.set(path, copies[index]!);
      const isCut = !hasDates(table) && (stretch.from % DAY !== 0 || stretch.to % DAY !== 0);
      const where = isCut ? isWithinStretch(table.dayColumn!, false, stretch) : undefined;
      await this.#declare(
        table,
        [...files.keys()].map((path) => this.#shown.get(path)!),
        where,
      );
    }
  }

  /** Whether an own table that the query reads has a row in this part of the stretch that is shown. */
  async hasOwnRowsIn(stretch: Stretch): Promise<boolean> {
    for (const table of this.#daily.filter(({ isOwn }) => isOwn)) {
      const where = isWithinStretch(table.dayColumn!, hasDates(table), stretch);
      if (
        (await this.#engine.db.runAndReadAll(`FROM ${identifier(table.name)} WHERE ${where} LIMIT 1`)).currentRowCount >
        0
      )
        return true;
    }
    return false;
  }

  /**
   * The columns to take from a table's files: those that the query reads, and two more. The first column is there so
   * that `count(*)` finds rows, and the column of times so that the rows can be cut to a stretch.
   */
  #shapeOf({ name, columns, all, dayColumn }: Table): Shape {
    const stored = name === "songs" ? all : columns;
    const isNeeded = (column: string, index: number) =>
      index === 0 || column === dayColumn || (this.#read?.get(name)?.has(column) ?? true);
    return pickShape(stored, Object.keys(stored).filter(isNeeded));
  }

  async #declare(table: Table, paths: string[], where = "true"): Promise<void> {
    const select =
      paths.length > 0
        ? `SELECT ${selectionOf(table, true, this.#shapeOf(table))} FROM ${parquetFiles(paths)} WHERE ${where}`
        : withoutRows(table.all);
    await this.#engine.db.run(`CREATE OR REPLACE VIEW ${identifier(table.name)} AS ${select}`);
  }

  /** `songs` comes from the catalogue: one file, in place of one for each partition. */
  async #wholePathsOf(table: Table): Promise<string[]> {
    if (table.name !== "songs") return this.#pathsOf(table, this.#files.get(table.name) ?? []);
    const { run, lists } = this.#task;
    const shards = songsOfCatalog(this.#lake, lists.catalog, FLAT_SONGS, columnsOfKind(run.definition, "songs"));
    async function* rowGroups() {
      for await (const songs of shards) yield* regroup(songs, 131_072);
    }
    return [await this.#copyOf(this.#shapeOf(table), rowGroups())];
  }

  #pathsOf(table: Table, entries: QueriedFile[]): Promise<string[]> {
    const shape = this.#shapeOf(table);
    const load = frameLoader(this.#lake, shape, 1);
    return inFlight({ concurrency: 4 }, groupBy(entries, ({ path }) => path).values(), (ofFile) =>
      ofFile[0]!.checksum ? this.#published(ofFile[0]!) : this.#copyOf(shape, stagedFrames(load, ofFile)),
    );
  }

  #nextCopy(): string {
    this.#copies++;
    return join(this.#engine.scratch, `${this.#copies}.parquet`);
  }

  async #copyOf(shape: Shape, frames: AsyncIterable<Frame> | Iterable<Frame>): Promise<string> {
    const path = this.#nextCopy();
    await writeFile(path, toParquet(shape, frames)).catch((error: unknown) =>
      Promise.reject(localFault(error, "write", path)),
    );
    return path;
  }

  /** The file's checksum is checked, since wrong rows here would stay in an own table after the file was repaired. */
  async #published(file: QueriedFile): Promise<string> {
    const lake = this.#lake;
    const key = keyOf(file);
    const path = isS3(lake.root) ? this.#nextCopy() : child(lake.root, key);
    const opened = isS3(lake.root) ? undefined : await lake.open(key);
    const found = isS3(lake.root) ? await download(lake, key, path) : opened && (await measure(opened.chunks));
    if (found?.checksum === file.checksum) return path;
    throw new Damage(lake.root, `${child(lake.root, key)} is ${found ? "damaged" : "missing"}. No table was changed.`);
  }
}

/** In order of their names, a table's files are in order of time. */
const fileNameOf = (path: string) => path.slice(path.lastIndexOf("/"));
