import { randomBytes } from "node:crypto";
import { PERIOD_NAME, periodNamed } from "../model/periods.ts";
import { isBuiltIn, isDaily } from "../model/schema.ts";
import { GROUP_NAME, periodPath, tableOfPath } from "./paths.ts";

// The keys of data files in Iceberg and Delta, such as `events/data/part-2018-11-01-01a2a905f1c26532fc52.parquet`.
// After the period, shard or group come 12 hexadecimal digits for the time of naming, and 8 random ones.

/**
 * A conversion from Hive's layout writes `_data/*.parq`, since the old files are the table until it commits. Some of
 * their readers skip a folder that begins with an underscore, and the rest take only `*.parquet`.
 */
export const DATA_FOLDERS = ["data", "_data"] as const;
export const METADATA_FOLDERS = ["metadata", "_delta_log"];
export const isMetadataKey = (key: string) => METADATA_FOLDERS.includes(key.split("/")[1]!);

const DATA_KEY = new RegExp(
  String.raw`^(\w+)/_?data/part-(?:(${PERIOD_NAME})-|(\d+of\d+)-|(${GROUP_NAME})-)?[0-9a-f]{20}\.parq(?:uet)?$`,
);

/**
 * A key for the next version of a file.
 * No key is ever used twice, since another engine's expiry may still mean to delete it.
 */
export function newKey(path: string, { besideHive }: { besideHive: boolean }): string {
  const stem = /\/(part[\w-]*)\.parquet$/.exec(path)![1];
  const time = Date.now().toString(16).padStart(12, "0");
  const name = `${stem}-${time}${randomBytes(4).toString("hex")}`;
  const table = tableOfPath(path);
  return besideHive ? `${table}/_data/${name}.parq` : `${table}/data/${name}.parquet`;
}

/** The path of which a data file is a version, or undefined if the key is not one that `newKey` could give. */
export function pathOfKey(key: string): string | undefined {
  const [, table, periodName, shardName, groupName] = DATA_KEY.exec(key) ?? [];
  if (!table) return undefined;
  if (groupName) return isBuiltIn(table) ? undefined : `${table}/part-${groupName}.parquet`;
  if (shardName) return table === "songs" || table === "artists" ? `${table}/part-${shardName}.parquet` : undefined;

  const isByDay = isBuiltIn(table) ? isDaily(table) : periodName !== undefined;
  if (!isByDay) return periodName ? undefined : `${table}/part.parquet`;
  const period = periodName ? periodNamed(periodName) : NaN;
  return Number.isNaN(period) ? undefined : periodPath(table, period);
}

export const isDataKey = (key: string) => pathOfKey(key) !== undefined;

/** When a data file was named, in milliseconds since 1970. */
export const timeOfKey = (key: string) => parseInt(/-([0-9a-f]{12})[0-9a-f]{8}\.parq/.exec(key)![1]!, 16);
