import { tableOfKey } from "../../core/formats/table.ts";
import { child } from "../../core/store/location.ts";
import { DAY_COLUMNS } from "../model/own-tables.ts";
import { dayOfPeriod, isHour, nameOfPeriod, PERIOD_NAME, periodNamed, rangeOf } from "../model/periods.ts";
import { builtInTablesOf, isBuiltIn, isDaily, TABLES } from "../model/schema.ts";
import type { Table, TableName } from "../model/schema.ts";
import { WHOLE } from "../model/shards.ts";
import type { Shard } from "../model/shards.ts";

// A path names a table file by the rows that it is for. In Hive's layout that is also where the file is.
// The formats with snapshots give each version of it a key of its own.

export const NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__";

// Spark leaves spaces and non-ASCII alone, so encodeURIComponent would name a different folder.
// oxlint-disable-next-line no-control-regex
const ESCAPED = /[\x01-\x1f\x7f"#%'*/:=?\\{[\]^]/g;

export function escapePartition(value: string | number | null): string {
  if (value === null || value === "") return NULL_PARTITION;
  return String(value).replace(ESCAPED, (c) => `%${c.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`);
}

function unescapePartition(text: string): string | null {
  if (text === NULL_PARTITION) return null;
  return text.replace(/%([0-9A-F]{2})/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** Of a lake's own tables, only one by day has partitions, and is ever given values. */
function folderOf(table: TableName, values: readonly (string | number | null)[]): string {
  const names = isBuiltIn(table) ? Object.keys(TABLES[table].partitions) : ["year", "month"].slice(0, values.length);
  return [table, ...names.map((name, i) => `${name}=${escapePartition(values[i] ?? null)}`)].join("/");
}

/** The one file of a partition, or of an unpartitioned table. */
export function partitionPath(table: TableName, values: readonly (string | number | null)[] = []): string {
  return `${folderOf(table, values)}/part.parquet`;
}

/**
 * The file for one shard of `songs` or `artists`, such as `songs/part-3of16.parquet`.
 * Hive's layout divides `songs` otherwise.
 */
export function shardPath(table: TableName, { index, count }: Shard): string {
  return count === 1 ? `${table}/part.parquet` : `${table}/part-${index + 1}of${count}.parquet`;
}

/** The shard that a file has rows of. For any file that is not named for one, that is the whole table. */
export function shardOfPath(path: string): Shard {
  const [, number, count] = /^\w+\/part-(\d+)of(\d+)\.parquet$/.exec(path) ?? [];
  return count ? { index: Number(number) - 1, count: Number(count) } : WHOLE;
}

export const GROUP_NAME = "g[0-9a-f]{12}";
const OF_GROUP = new RegExp(`^\\w+/part-${GROUP_NAME}\\.parquet$`);

/** A large table from files that has no time has a file for each group of its extracts. */
export const groupPath = (table: TableName, hex: string) => `${table}/part-g${hex.slice(0, 12)}.parquet`;

/** Whether a file of `songs` is one of Hive's partitions, whose year and artist are in its path alone. */
export const isPartition = (path: string) => path.includes("=");

export function periodPath(table: TableName, period: number): string {
  const date = new Date(rangeOf(period).from);
  return `${folderOf(table, [date.getUTCFullYear(), date.getUTCMonth() + 1])}/part-${nameOfPeriod(period)}.parquet`;
}

/**
 * The file that lets a table without rows open. It sits in a partition, so that readers find those columns too,
 * and with values from which they infer the right types.
 */
export function emptyPath({ name, partitions }: Pick<Table, "name" | "partitions">): string {
  if (Object.keys(partitions).length === 0) return partitionPath(name);
  return `${folderOf(name, name === "songs" ? [0, "none"] : [1970, 1])}/empty.parquet`;
}

export function tableOfPath(path: string): TableName {
  return tableOfKey(path);
}

const OF_PERIOD = new RegExp(`/part-(${PERIOD_NAME})\\.parquet$`);

export function periodOfPath(path: string): number | undefined {
  const name = OF_PERIOD.exec(path)?.[1];
  return name === undefined ? undefined : periodNamed(name);
}

export function dayOfPath(path: string): number | undefined {
  const period = periodOfPath(path);
  return period === undefined ? undefined : dayOfPeriod(period);
}

/** What a path's `name=value` folders say, outermost first. */
export function partitionsOfPath(path: string): Map<string, string | null> {
  const partitions = new Map<string, string | null>();
  for (const folder of path.split("/").slice(0, -1)) {
    const at = folder.indexOf("=");
    if (at > 0) partitions.set(unescapePartition(folder.slice(0, at))!, unescapePartition(folder.slice(at + 1)));
  }
  return partitions;
}

export const partitionValues = (path: string) => [...partitionsOfPath(path).values()];

/** Markers and hidden files, such as `_SUCCESS` or `.DS_Store`, which neither Hive's rules nor `*.parquet` pick up. */
export function isIgnoredByReaders(path: string): boolean {
  return /(\/|\/[._][^/]*|_\$folder\$)$/.test(path) && !path.endsWith(".parquet");
}

/** Whether a file in a table's folder is named as we would name it in Hive's layout. */
export function isOurPath(path: string): boolean {
  const table = tableOfPath(path);
  if (isBuiltIn(table) && !isDaily(table))
    return (
      path === emptyPath({ name: table, ...TABLES[table] }) || path === partitionPath(table, partitionValues(path))
    );

  // A lake's own table may have had any layout.
  if (!isBuiltIn(table) && (path === partitionPath(table) || OF_GROUP.test(path))) return true;
  if (path === emptyPath({ name: table, partitions: DAY_COLUMNS })) return true;
  const period = periodOfPath(path);
  return Number.isInteger(period) && !isHour(period!) && path === periodPath(table, period!);
}

/** All that a run may change. */
export function lakeFolders(
  root: string,
  { events, ownTables = [] }: { events: boolean; ownTables?: TableName[] },
): string[] {
  return [...builtInTablesOf({ events }), ...ownTables, "_lake"].map((name) => child(root, name));
}
