import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { toParquet } from "../columns/to-parquet.ts";
import { REJECTS } from "../model/records.ts";
import { allColumns, TABLE_NAMES, TABLES } from "../model/schema.ts";
import type { TableName } from "../model/schema.ts";
import { loadFrame, loadRows } from "../state/arrow-files.ts";
import { FLAT_SONGS_KEY, PARTS } from "../state/kept.ts";
import type { Snapshot } from "../state/snapshot.ts";
import { asPattern, parquetFiles, quoted, sqlType } from "./engine.ts";
import type { Engine } from "./engine.ts";
import { localCopies } from "./local-copies.ts";

export const VIEW_NAMES = [...TABLE_NAMES, "rejects"] as const;
export type ViewName = (typeof VIEW_NAMES)[number];

async function rejectsFile({ scratch }: Engine, { lake, manifest }: Snapshot): Promise<string> {
  const parts = (await loadRows(lake, manifest.lists.parts, PARTS)).filter((part) => part.holds === "rejects");
  async function* frames() {
    for (const part of parts) yield loadFrame(lake, part.file, REJECTS);
  }
  const path = join(scratch, "rejects.parquet");
  await writeFile(path, toParquet(REJECTS, frames()));
  return path;
}

/** `songs` comes from its flat copy: one file to fetch and open, in place of one for each partition. */
function pathsOf(snapshot: Snapshot, table: TableName): Promise<string[]> {
  const files =
    table === "songs" ? [{ path: FLAT_SONGS_KEY, checksum: snapshot.manifest.flatSongs }] : snapshot.files[table];
  return localCopies(snapshot.lake, table, files);
}

function selection(view: ViewName): string {
  if (view === "rejects") return "file, line::BIGINT AS line, reason, text";
  const derived = view === "songs" ? [] : Object.keys(TABLES[view].partitions);
  // make_timestamp keeps the date arithmetic out of the time zone library, which is many times slower.
  return ["*", ...derived.map((part) => `${part}(make_timestamp(epoch_us(start_time)))::INTEGER AS ${part}`)].join(
    ", ",
  );
}

function withoutRows(view: ViewName): string {
  const columns = view === "rejects" ? Object.entries({ ...REJECTS, line: "int64" } as const) : allColumns(view);
  return `SELECT ${columns.map(([name, type]) => `NULL::${sqlType(type)} AS "${name}"`).join(", ")} WHERE false`;
}

/** Declares every table, reads the files of the `needed` ones only, and then shuts the engine off from all other files. */
export async function attachLake(
  engine: Engine,
  snapshot: Snapshot,
  needed: (view: ViewName) => boolean,
): Promise<void> {
  const allowed: string[] = [];
  for (const view of VIEW_NAMES) {
    const paths = !needed(view)
      ? []
      : view === "rejects"
        ? [await rejectsFile(engine, snapshot)]
        : await pathsOf(snapshot, view);
    await engine.db.run(
      `CREATE VIEW "${view}" AS ${paths.length ? `SELECT ${selection(view)} FROM ${parquetFiles(paths)}` : withoutRows(view)}`,
    );
    allowed.push(...paths.flatMap((path) => [path, asPattern(path)]));
  }
  await engine.db.run(`SET allowed_paths = [${[...new Set(allowed)].map(quoted).join(", ")}]`);
  await engine.db.run("SET enable_external_access = false");
  await engine.db.run("SET lock_configuration = true");
}
