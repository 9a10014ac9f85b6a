import { chosen } from "../../core/formats/names.ts";
import type { ChosenFormat, FormatName } from "../../core/formats/names.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import type { Store } from "../../core/store/store.ts";
import { unlessDamaged } from "../../damage.ts";
import { Fault } from "../../fault.ts";
import { shellWord } from "../../wording.ts";
import { DATA_FOLDERS, pathOfKey } from "../layout/data-keys.ts";
import { isOurPath } from "../layout/paths.ts";
import { TABLE_NAMES } from "../model/schema.ts";
import { JOURNAL_KEY, readJournal } from "./journal.ts";

/** A lake's manifest, if it has one. */
type Known = { options: { format?: ChosenFormat } } | undefined;

/** The format of a lake that has no manifest, by what our own files in it show. */
export async function detectFormat(lake: Store): Promise<ChosenFormat> {
  const found = await inFlight(lake, TABLE_NAMES, async (table) => {
    const listings = await Promise.all(DATA_FOLDERS.map((folder) => lake.list(`${table}/${folder}`, { most: 20 })));
    return listings.flat().some(({ key }) => pathOfKey(key)) ? ((await lake.children(table)) ?? []) : undefined;
  });
  const names = found.flatMap((each) => each ?? []);
  if (names.includes("_delta_log/")) return "delta";
  // Data files alone are a crashed first run's, or all that is left of a lake.
  return names.includes("metadata/") || (names.length > 0 && !(await lake.stat(JOURNAL_KEY))) ? "iceberg" : undefined;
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
  const recorded = manifest ? manifest.options.format : shown;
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
  const own = await formatOfLake(lake, manifest);
  if (format === undefined || chosen(format) === own) return own;
  if (!manifest && !own) return chosen(format);
  throw new Fault(
    "usage",
    `${lake.root} is in the format ${own ?? "hive"}, and a run does not change that. Leave --format out, or first: sparkify convert --lake ${shellWord(lake.root)} --format ${format}`,
  );
}
