import { inFlight } from "../../lake/core/store/in-flight.ts";
import { child, isLink, isS3 } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { DATA_FOLDERS, isDataKey } from "../../lake/domain/layout/data-keys.ts";
import { isOurPath } from "../../lake/domain/layout/paths.ts";
import { isBuiltIn, TABLE_NAMES, TABLES } from "../../lake/domain/model/schema.ts";
import type { BuiltInName, TableName } from "../../lake/domain/model/schema.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import { unlessRefused } from "../extract/source-checksum.ts";

// Finds own tables by what their folders hold, for a lake that may have lost its record of them.

const NAME_IN_TABLE = new RegExp(`^(part\\.parquet|year=\\d+/|(${DATA_FOLDERS.join("|")})/)$`);

/** An Iceberg or Delta table without rows has no data file. `names` are those in its folder. */
async function hasOurMetadata(lake: Store, table: TableName, names: string[]): Promise<boolean> {
  if (!names.includes("metadata/") && !names.includes("_delta_log/")) return false;
  const format = await loadFormat({ format: names.includes("metadata/") ? "iceberg" : "delta" });
  // The survey refuses a table whose last commit is another writer's.
  const survey = await unlessRefused(format.survey(lake, [table], undefined));
  return survey?.tableIds[table] !== undefined && survey.others.length === 0;
}

/**
 * Whether a folder's files say that they are this table's. Format 3 wrote no note, so there the writer's name must do.
 */
export async function holdsOwnTable(lake: Store, table: TableName): Promise<boolean> {
  const names = (await lake.children(table)) ?? [];
  const name = names.find((each) => NAME_IN_TABLE.test(each));
  if (!name) return hasOurMetadata(lake, table, names);
  const entries = name.endsWith("/")
    ? await lake.list(`${table}/${name.slice(0, -1)}`, { most: 20 })
    : [{ key: `${table}/${name}` }];
  const { readFooter } = await import("../../lake/domain/tables/read-back.ts");
  for (const { key } of entries.filter((entry) => isOurPath(entry.key) || isDataKey(entry.key))) {
    const file = await readFooter(lake, key);
    if (!file) continue;
    if (file.note) return file.note.table === table;
    const isCopyOf = (builtIn: BuiltInName) =>
      Object.keys(TABLES[builtIn].columns).every((column) => file.columns.some((each) => each.name === column));
    return file.isOurs && !TABLE_NAMES.some(isCopyOf);
  }
  return hasOurMetadata(lake, table, names);
}

/** The folders that hold an own table, other than these. */
export async function otherOwnTables(lake: Store, known: TableName[]): Promise<TableName[]> {
  const folders = ((await lake.children("")) ?? []).flatMap((name) => /^([a-z][a-z0-9_]*)\/$/.exec(name)?.[1] ?? []);
  const candidates = folders.filter(
    (table) => !isBuiltIn(table) && !known.includes(table) && (isS3(lake.root) || !isLink(child(lake.root, table))),
  );
  const verdicts = await inFlight(lake, candidates, (table) => unlessRefused(holdsOwnTable(lake, table)));
  return candidates.filter((_, index) => verdicts[index]);
}
