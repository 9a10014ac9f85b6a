import { inFlight } from "../../core/store/in-flight.ts";
import { child, isLink, isS3, isWithin, realLocation } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { unlessDamaged } from "../../damage.ts";
import { DATA_FOLDERS, isDataKey, isMetadataKey, METADATA_FOLDERS } from "../layout/data-keys.ts";
import { isIgnoredByReaders, isOurPath } from "../layout/paths.ts";
import { readJournal } from "../state/journal.ts";
import type { Manifest } from "../state/manifest.ts";

const OUR_FOLDERS = new RegExp(`^(year=\\d+|${[...DATA_FOLDERS, ...METADATA_FOLDERS].join("|")})/$`);

/** Whether `events` is, or leads to, something that is no table of ours: an input, a link or a plain file. */
async function isOtherwiseUsed(lake: Store, inputs: string[]): Promise<boolean> {
  const folder = child(lake.root, "events");
  const realFolder = child(realLocation(lake.root), "events");
  if (inputs.some((input) => isWithin(input, folder) || isWithin(realLocation(input), realFolder))) return true;
  return !isS3(lake.root) && (isLink(folder) || (await lake.stat("events")) !== undefined);
}

/** Someone's raw logs may be millions of files, so only the folders that could be ours are listed. */
async function listEvents(lake: Store): Promise<{ keys: string[]; hasOtherNames: boolean }> {
  const names = (await lake.children("events")) ?? [];
  const ourFolders = names.filter((name) => OUR_FOLDERS.test(name));
  const isData = (name: string) => name.endsWith("/") || !isIgnoredByReaders(`events/${name}`);
  const listings = await inFlight(lake, ourFolders, (name) => lake.list(`events/${name.slice(0, -1)}`));
  const keys = listings.flat().map(({ key }) => key);
  return {
    keys: keys.filter((key) => !isIgnoredByReaders(key)),
    hasOtherNames: names.some((name) => !OUR_FOLDERS.test(name) && isData(name)),
  };
}

/** Whether a file was written by this pipeline, has the ids of our `events`, or is Parquet that has lost its footer. */
async function isOurFile(lake: Store, key: string): Promise<boolean> {
  const { readFooter } = await import("./read-back.ts");
  const file = await lake.read(key);
  if (!file) return false;
  const footer = await readFooter({ read: async () => file }, key);
  if (!footer) return "PAR1".startsWith(file.bytes.toString("latin1", 0, 4));
  return footer.isOurs || ["event_id", "songplay_id"].every((id) => footer.columns.some(({ name }) => name === id));
}

/** Our commits say so in a property of the table in Iceberg, and in `engineInfo` in Delta. */
async function isOurCommit(lake: Store, key: string): Promise<boolean> {
  const file = await lake.read(key);
  return /"sparkify\.version"|"engineInfo":"sparkify/.test(file?.bytes.toString() ?? "");
}

async function hasOurFile(lake: Store, keys: string[]): Promise<boolean> {
  for (const key of keys.filter((each) => isOurPath(each) || isDataKey(each)))
    if (await isOurFile(lake, key)) return true;
  for (const key of keys.filter((each) => isMetadataKey(each) && each.endsWith(".json")))
    if (await isOurCommit(lake, key)) return true;
  return false;
}

/**
 * Whether the folder `events/` is free for the pipeline, or is its own already. A lake that does not have that table
 * may share its place with someone's raw logs, or with their table of the same name.
 */
export async function ownsEvents(lake: Store, manifest: Manifest | undefined, inputs: string[]): Promise<boolean> {
  if (manifest?.options.events) return true;
  if (await isOtherwiseUsed(lake, inputs)) return false;

  const { keys, hasOtherNames } = await listEvents(lake);
  const journal = new Set(keys.length > 0 ? await unlessDamaged(readJournal(lake)) : []);
  const isEmptyButForCrashedRun = !hasOtherNames && keys.every((key) => journal.has(key));

  // One file of ours makes the folder ours, and whatever else lies there a stray.
  return isEmptyButForCrashedRun || hasOurFile(lake, keys);
}
