import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { toFrame, toRows } from "../../core/columns/frame.ts";
import type { Frame, Shape } from "../../core/columns/frame.ts";
import { sortByText } from "../../core/columns/order.ts";
import { toParquet } from "../../core/columns/to-parquet.ts";
import { isS3 } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { periodOfPath } from "../../domain/layout/paths.ts";
import { rangeOf } from "../../domain/model/periods.ts";
import type { TimeRange } from "../../domain/model/periods.ts";
import { REJECTS } from "../../domain/model/records.ts";
import { BUILT_IN, isDaily, tableNamed } from "../../domain/model/schema.ts";
import type { TableName } from "../../domain/model/schema.ts";
import { findFrame, loadFrame, loadRows } from "../../domain/state/arrow-files.ts";
import { FAILED_KEY, filesHolding, FLAT_SONGS_KEY, keptRows, PARTS, SOURCES } from "../../domain/state/kept.ts";
import type { Part } from "../../domain/state/kept.ts";
import type { Snapshot } from "../../domain/state/snapshot.ts";
import { identifier, parquetFiles, sqlType, withoutRows } from "./engine.ts";
import type { Engine } from "./engine.ts";
import { localCopies } from "./local-copies.ts";
import { wantedPeriods } from "./wanted-periods.ts";

/** What a query may name, and how to get at it. */
export interface Relation {
  /** Its SELECT, and the files that this reads. It is called only for a relation that the query needs. */
  open(): Promise<{ sql: string; paths: string[] }>;
  /** Its columns, for a query that does not read it. */
  shape?: Shape;
  /** Those of them that the lake's definition has added. */
  ownColumns?: string[];
}

const LISTED_REJECTS = { ...REJECTS, line: "int64" } as const;
const LISTED_SOURCES = {
  url: "text",
  kind: "text",
  state: "text",
  size: "int64",
  records: "int64",
  kept: "int64",
  rejected: "int64",
  earliest: "timestamp?",
  latest: "timestamp?",
  problem: "text?",
} as const;

/** A relation over rows that are not Parquet in the lake, by way of a temporary file. */
function copied(
  { scratch }: Engine,
  name: string,
  shape: Shape,
  frames: () => AsyncIterable<Frame>,
  stored = shape,
): Relation {
  return {
    shape,
    async open() {
      const path = join(scratch, `${name}.parquet`);
      await writeFile(path, toParquet(stored, frames()));
      const columns = Object.entries(shape).map(([column, type]) => `"${column}"::${sqlType(type)} AS "${column}"`);
      return { sql: `SELECT ${columns.join(", ")} FROM ${parquetFiles([path])}`, paths: [path] };
    },
  };
}

function rejectsIn(engine: Engine, lake: Store, name: string, index: () => Promise<Part[]>): Relation {
  async function* frames() {
    for (const file of filesHolding(await index(), "rejects")) yield loadFrame(lake, file, REJECTS);
  }
  return copied(engine, name, LISTED_REJECTS, frames, REJECTS);
}

/** It needs no manifest, since the run that failed may have been the first. */
export function failedRecords(engine: Engine, lake: Store): Relation {
  return rejectsIn(engine, lake, "failed_records", async () => {
    const index = await findFrame(lake, FAILED_KEY, PARTS);
    return index ? toRows(index) : [];
  });
}

function sourcesOf(engine: Engine, { lake, manifest }: Snapshot): Relation {
  return copied(engine, "sources", LISTED_SOURCES, async function* () {
    const sources = sortByText(await loadRows(lake, manifest.lists.sources, SOURCES), (source) => source.url);
    const rows = sources.map((source) => {
      const { size, records, rejected, state, problem } = source;
      const counts = {
        size: BigInt(size),
        records: BigInt(records),
        kept: BigInt(keptRows(source)),
        rejected: BigInt(rejected),
      };
      return { ...source, ...counts, state: state === "loaded" && problem ? "unreadable" : state };
    });
    yield toFrame(LISTED_SOURCES, rows);
  });
}

/** What is to be read: a stretch of time, or what a query's parse tree asks for. */
interface Wanted {
  range?: TimeRange;
  tree?: unknown;
  /** For our own queries, in which a column of the lake's could be taken for an alias of the same name. */
  withoutOwnColumns?: boolean;
}

function tableOf(
  { db }: Engine,
  snapshot: Snapshot,
  table: TableName,
  { range, tree, withoutOwnColumns }: Wanted,
): Relation {
  const { all: shape, own, partitions } = withoutOwnColumns ? tableNamed(table, BUILT_IN) : snapshot.schema[table];
  const { from = 0, to = Infinity } = isDaily(table) ? (range ?? {}) : {};
  // `songs` comes from its flat copy: one file to fetch and open, in place of one for each partition.
  const all =
    table === "songs" ? [{ path: FLAT_SONGS_KEY, checksum: snapshot.manifest.flatSongs }] : snapshot.files[table];
  const isInside = ({ path }: { path: string }, period = periodOfPath(path)) =>
    period === undefined || (rangeOf(period).from < to && rangeOf(period).to > from);
  // make_timestamp keeps the date arithmetic out of the time zone library, which is many times slower.
  const derived = isDaily(table) && !snapshot.manifest.options.format ? Object.keys(partitions) : [];
  const columns = Object.keys(shape).map((name) =>
    derived.includes(name) ? `${name}(make_timestamp(epoch_us(start_time)))::INTEGER AS ${name}` : identifier(name),
  );
  const where = [from > 0 && `epoch_ms(start_time) >= ${from}`, to < Infinity && `epoch_ms(start_time) < ${to}`].filter(
    Boolean,
  );
  return {
    shape,
    ownColumns: own.map(({ name }) => name),
    async open() {
      // In a folder, DuckDB skips files by itself.
      const periods = isS3(snapshot.lake.root) && tree ? all.flatMap(({ path }) => periodOfPath(path) ?? []) : [];
      const asked = await wantedPeriods(db, tree, table, periods);
      const wanted = all.filter((file) => isInside(file) && (asked?.has(periodOfPath(file.path)!) ?? true));
      const paths = await localCopies(snapshot.lake, table, { wanted, all });
      if (paths.length === 0) return { sql: withoutRows(shape), paths };
      return {
        sql: `SELECT ${columns.join(", ")} FROM ${parquetFiles(paths)} WHERE ${where.join(" AND ") || "true"}`,
        paths,
      };
    },
  };
}

export function relationsOf(engine: Engine, snapshot: Snapshot, wanted: Wanted): Record<string, Relation> {
  const { lake, manifest } = snapshot;
  return {
    ...Object.fromEntries(snapshot.tables.map((table) => [table, tableOf(engine, snapshot, table, wanted)])),
    rejects: rejectsIn(engine, lake, "rejects", () => loadRows(lake, manifest.lists.parts, PARTS)),
    failed_records: failedRecords(engine, lake),
    sources: sourcesOf(engine, snapshot),
  };
}
