import { randomBytes } from "node:crypto";
import { PERIOD_NAME, periodNamed } from "../../model/periods.ts";
import { isDaily } from "../../model/schema.ts";
import type { DailyTable, TableName } from "../../model/schema.ts";
import { periodPath, tableOfPath } from "../paths.ts";

/**
 * A conversion writes beside Hive's files, which are still the lake. Some of their readers pass over a folder with an
 * underscore, and the rest take only `*.parquet`.
 */
export const DATA_FOLDERS = ["data", "_data"] as const;
export const METADATA_FOLDERS = ["metadata", "_delta_log"];
export const isMetadataKey = (key: string) => METADATA_FOLDERS.includes(key.split("/")[1]!);
const DATA_KEY = new RegExp(String.raw`^(\w+)/_?data/part-(?:(${PERIOD_NAME})-)?[0-9a-f]{20}\.parq(?:uet)?$`);

/** No name ever comes back, since another engine's expiry may still mean to delete it. Later ones sort later. */
export function newKey(path: string, { besideHive }: { besideHive: boolean }): string {
  const name = `${/\/(part[\dT-]*)\.parquet$/.exec(path)![1]}-${Date.now().toString(16).padStart(12, "0")}${randomBytes(4).toString("hex")}`;
  return `${tableOfPath(path)}/${besideHive ? `_data/${name}.parq` : `data/${name}.parquet`}`;
}

/** The path that one of our data files is a version of. */
export function pathOfKey(key: string): string | undefined {
  const [, table, date] = DATA_KEY.exec(key) ?? [];
  if (!table || isDaily(table as TableName) !== Boolean(date) || (date && Number.isNaN(periodNamed(date))))
    return undefined;
  return date ? periodPath(table as DailyTable, periodNamed(date)) : `${table}/part.parquet`;
}

/** When the run that wrote one of our data files named it, in milliseconds. */
export const timeOfKey = (key: string) => parseInt(/-([0-9a-f]{12})[0-9a-f]{8}\.parq/.exec(key)![1]!, 16);
