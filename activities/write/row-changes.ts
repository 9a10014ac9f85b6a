import { toRows } from "../../lake/columns/frame.ts";
import type { Value } from "../../lake/columns/frame.ts";
import { periodOfPath, tableOfPath } from "../../lake/formats/paths.ts";
import type { TableFiles } from "../../lake/formats/read-back.ts";
import { groupBy, rowsIn, sum } from "../../lake/lists.ts";
import { dayOfPeriod } from "../../lake/model/periods.ts";
import { isDaily, perTable, TABLE_NAMES, TABLES } from "../../lake/model/schema.ts";
import type { Dimensional, TableName } from "../../lake/model/schema.ts";
import type { RowChanges } from "../../lake/run/summary.ts";
import { resultKey, taskKeys } from "../../lake/run/tasks.ts";
import { findFrame, loadFrame, loadRows } from "../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../lake/state/damage.ts";
import { PARTS } from "../../lake/state/kept.ts";
import type { TableFile } from "../../lake/state/kept.ts";
import { keptUserIds } from "../../lake/state/latest-plays.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import { inFlight } from "../../lake/store/in-flight.ts";
import type { Store } from "../../lake/store/store.ts";
import { SHARED_KEYS } from "../check/shared-keys.ts";
import { uniqueKeys } from "../check/tables.ts";
import type { Built } from "../check/tables.ts";
import { findAmong, stagedUserIds } from "../check/users.ts";
import { looseArtists } from "../kept-songs.ts";
import { tableFilesOf } from "../staging.ts";
import type { Staged } from "../staging.ts";

/** A table's rows before and after a run. */
export interface TableChange extends RowChanges {
  before: number;
  after: number;
}

export interface Comparison {
  built: Built;
  /** The last commit, and its files if their list is sound. */
  manifest: Manifest | undefined;
  published: Pick<TableFile, "path" | "rows" | "content">[] | undefined;
  /** The data files in the tables' folders, whoever wrote them. */
  present: string[];
  /** Every file that the tables are to have. */
  wanted: Pick<TableFile, "path" | "rows" | "content">[];
  staged: Staged[];
}

const dayOfFile = (path: string) => dayOfPeriod(periodOfPath(path) ?? NaN);
const readBackModule = () => import("../../lake/formats/read-back.ts");

async function keysFromKept(lake: Store, table: Dimensional, { lists }: Manifest): Promise<Set<Value>> {
  const name = TABLES[table].key;
  const keys = new Set<Value>(
    (await loadFrame(lake, lists.catalog, { [name]: "text?" as const })).columns[name]!.values,
  );
  if (table === "artists")
    for (const { artist_id } of await looseArtists(lake, await loadRows(lake, lists.parts, PARTS))) keys.add(artist_id);
  return keys;
}

async function keysFromFiles(lake: Store, files: TableFiles, table: Dimensional, paths: string[]): Promise<Set<Value>> {
  const { key } = TABLES[table];
  const { readBackRows } = await readBackModule();
  const rows = await inFlight(lake, paths, (path) => readBackRows(files, path, { [key]: "text?" as const }));
  return new Set(rows.flatMap((own) => own?.flatMap((row) => row[key] ?? []) ?? []));
}

/** Counts each table's keys that are new and that are gone, against the last commit, or without one the files there. */
export async function rowChanges(lake: Store, comparison: Comparison): Promise<Record<TableName, TableChange>> {
  const { built, manifest, present, wanted, staged } = comparison;
  const files = await tableFilesOf(lake, built.run);
  const published =
    comparison.published ??
    (await inFlight({ concurrency: Math.min(8, lake.concurrency) }, present, async (path) => ({
      path,
      content: "",
      rows: (await (await readBackModule()).rowsInFile(files, path)) ?? 0,
    })));
  const counted = await inFlight(lake, published.length ? taskKeys(built.days) : [], async (key) => {
    const frame = await findFrame(lake, resultKey(key, "shared"), SHARED_KEYS);
    return frame ? toRows(frame) : [];
  });
  const sharedIn = new Map(counted.flat().map(({ path, shared }) => [path, shared]));
  const [old, next] = [
    groupBy(published, (file) => tableOfPath(file.path)),
    groupBy(wanted, (file) => tableOfPath(file.path)),
  ];

  async function changeOf(table: TableName): Promise<TableChange> {
    const [was, is] = [old.get(table) ?? [], new Map(next.get(table)?.map((file) => [file.path, file]))];
    let before = rowsIn(was);
    const after = rowsIn(is.values());
    let shared = sum(was, ({ path, rows }) => Math.min(rows, is.get(path)?.rows ?? 0, sharedIn.get(path) ?? Infinity));
    // A day that goes from one file to a file an hour, or back, has its keys under other paths.
    const [paths, dates] = [new Set(was.map(({ path }) => path)), new Set(was.map(({ path }) => dayOfFile(path)))];
    for (const path of isDaily(table) ? is.keys() : [])
      if (!paths.has(path) && dates.has(dayOfFile(path))) shared = Math.min(before, shared + (sharedIn.get(path) ?? 0));
    if (!isDaily(table) && was.some((file) => file.rows > 0 && is.get(file.path)?.content !== file.content)) {
      const ofUsers =
        table === "users" &&
        manifest &&
        comparison.published &&
        (await unlessDamaged(findAmong(keptUserIds(lake, manifest.lists.latestPlays), stagedUserIds(lake, staged))));
      if (ofUsers) return { before, after, added: after - ofUsers.found, removed: before - ofUsers.found };
      const keys =
        (table !== "users" && manifest ? await unlessDamaged(keysFromKept(lake, table, manifest)) : undefined) ??
        (await keysFromFiles(
          lake,
          files,
          table,
          present.filter((path) => tableOfPath(path) === table),
        ));
      // Another writer's table may repeat its keys.
      if (!comparison.published && keys.size) before = keys.size;
      const stay = sum(await uniqueKeys(lake, table, staged), (key) => Number(keys.has(key)));
      shared = Math.min(before, keys.size ? stay : after);
    }
    return { before, after, added: after - shared, removed: before - shared };
  }
  const changes = await inFlight(lake, TABLE_NAMES, changeOf);
  return perTable((table) => changes[TABLE_NAMES.indexOf(table)]!);
}
