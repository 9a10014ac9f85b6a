import { chosen } from "../../core/formats/names.ts";
import type { ChosenFormat, FormatName } from "../../core/formats/names.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import type { Store } from "../../core/store/store.ts";
import { unlessDamaged } from "../../damage.ts";
import { Fault } from "../../fault.ts";
import { shellWord } from "../../wording.ts";
import { DATA_FOLDERS, isDataKey } from "../layout/data-keys.ts";
import { isOurPath } from "../layout/paths.ts";
import { TABLE_NAMES } from "../model/schema.ts";
import type { TableName } from "../model/schema.ts";
import { JOURNAL_KEY, readJournal } from "./journal.ts";

/** A lake's manifest, if it has one. */
type Known = { options: { format?: ChosenFormat } } | undefined;

/** The names directly in a table's folder, if it has data files of Iceberg or Delta that are named as ours. */
async function namesBesideDataFiles(lake: Store, table: TableName): Promise<string[]> {
  const listings = await Promise.all(DATA_FOLDERS.map((folder) => lake.list(`${table}/${folder}`, { most: 20 })));
  const hasDataFiles = listings.flat().some(({ key }) => isDataKey(key));
  return hasDataFiles ? ((await lake.children(table)) ?? []) : [];
}

/** The format that our own files in the tables' folders show. Undefined means Hive's layout, or no tables. */
export async function detectFormat(lake: Store): Promise<ChosenFormat> {
  const namesByTable = await inFlight(lake, TABLE_NAMES, (table) => namesBesideDataFiles(lake, table));
  const names = namesByTable.flat();
  if (names.length === 0) return undefined;
  if (names.includes("_delta_log/")) return "delta";
  if (names.includes("metadata/")) return "iceberg";

  // With a journal, data files without metadata are a crashed first run's.
  // Otherwise they are all that is left of a lake.
  return (await lake.stat(JOURNAL_KEY)) ? undefined : "iceberg";
}

/**
 * Without a manifest, the folders may hold two formats, as a conversion that was cut short leaves them.
 * That writes the new metadata last and deletes the old metadata first.
 * So a format is whole if every table has its metadata, and otherwise Hive's layout is.
 */
async function wholeFormat(lake: Store, shown: ChosenFormat): Promise<ChosenFormat> {
  if (!shown) return shown;
  const tables = TABLE_NAMES.filter((table) => table !== "events");
  async function isInEveryTable(folder: string, isWanted = (_key: string) => true): Promise<boolean> {
    const listings = await inFlight(lake, tables, (table) => lake.list(table + folder));
    return listings.every((entries) => entries.some(({ key }) => isWanted(key)));
  }
  if (await isInEveryTable("/_delta_log")) return "delta";
  if (await isInEveryTable("/metadata")) return "iceberg";
  return (await isInEveryTable("", isOurPath)) ? undefined : shown;
}

async function formatOfLake(lake: Store, manifest: Known): Promise<ChosenFormat> {
  return manifest ? manifest.options.format : detectFormat(lake);
}

function isOfFormat(format: ChosenFormat, key: string): boolean {
  if (!format) return isOurPath(key);
  return key.split("/")[1] === (format === "iceberg" ? "metadata" : "_delta_log");
}

/** The format that the tables are in. That is the manifest's, unless they were converted after it was written. */
export async function formatOfTables(lake: Store, manifest: Known): Promise<ChosenFormat> {
  const shown = await detectFormat(lake);
  if (!manifest) return wholeFormat(lake, shown);
  const recorded = manifest.options.format;
  if (shown === recorded) return recorded;
  // The journal names whatever a crashed conversion has left, of either format.
  const journal = new Set(await unlessDamaged(readJournal(lake)));
  const entries = (await inFlight(lake, TABLE_NAMES, (table) => lake.list(table))).flat();
  const hasFiles = (format: ChosenFormat) => entries.some(({ key }) => !journal.has(key) && isOfFormat(format, key));
  return hasFiles(shown) && !hasFiles(recorded) ? shown : recorded;
}

/** A lake's first run chooses its format. */
export async function formatOfRun(
  lake: Store,
  manifest: Known,
  { format }: { format?: FormatName },
): Promise<ChosenFormat> {
  const existing = await formatOfLake(lake, manifest);
  if (format === undefined || chosen(format) === existing) return existing;
  if (!manifest && !existing) return chosen(format);
  throw new Fault(
    "usage",
    `${lake.root} is in the format ${existing ?? "hive"}, and a run does not change that. Leave --format out, or first: sparkify convert --lake ${shellWord(lake.root)} --format ${format}`,
  );
}
