import { randomBytes } from "node:crypto";
import { dayOf } from "../../model/days.ts";
import { isDaily } from "../../model/schema.ts";
import type { DailyTable, TableName } from "../../model/schema.ts";
import { dayPath, tableOfPath } from "../paths.ts";

/**
 * A conversion writes beside Hive's files, which are still the lake. Some of their readers pass over a folder with an
 * underscore, and the rest take only `*.parquet`.
 */
export const DATA_FOLDERS = ["data", "_data"] as const;
export const METADATA_FOLDERS = { iceberg: "metadata", delta: "_delta_log" } as const;
const DATA_KEY = /^(\w+)\/_?data\/part-(?:(\d{4}-\d\d-\d\d)-)?[0-9a-f]{20}\.parq(?:uet)?$/;

/** No name ever comes back, since another engine's expiry may still mean to delete it. Later ones sort later. */
export function newKey(path: string, { besideHive }: { besideHive: boolean }): string {
  const name = `${/\/(part[\d-]*)\.parquet$/.exec(path)![1]}-${Date.now().toString(16).padStart(12, "0")}${randomBytes(4).toString("hex")}`;
  return `${tableOfPath(path)}/${besideHive ? `_data/${name}.parq` : `data/${name}.parquet`}`;
}

/** The path that one of our data files is a version of. */
export function pathOfKey(key: string): string | undefined {
  const [, table, date] = DATA_KEY.exec(key) ?? [];
  if (!table || isDaily(table as TableName) !== Boolean(date) || Number.isNaN(Date.parse(date ?? "1970")))
    return undefined;
  return date ? dayPath(table as DailyTable, dayOf(Date.parse(date))) : `${table}/part.parquet`;
}
