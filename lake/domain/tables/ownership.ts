import { pickShape } from "../../core/columns/frame.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import { child, isLink, isS3, isWithin, realLocation } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { unlessDamaged } from "../../damage.ts";
import { DATA_FOLDERS, METADATA_FOLDERS, pathOfKey } from "../layout/data-keys.ts";
import { isIgnoredByReaders, isOurPath } from "../layout/paths.ts";
import { TABLES } from "../model/schema.ts";
import { readJournal } from "../state/journal.ts";
import type { Manifest } from "../state/manifest.ts";

const OUR_FOLDERS = new RegExp(`^(year=\\d+|${[...DATA_FOLDERS, ...METADATA_FOLDERS].join("|")})/$`);

/**
 * Whether `events/` is free for the pipeline, or its own already. A lake from before that table may share its folder
 * with someone's raw logs, or with their table of the same name.
 */
export async function ownsEvents(lake: Store, manifest: Manifest | undefined, inputs: string[]): Promise<boolean> {
  if (manifest?.options.events) return true;
  const folder = child(lake.root, "events");
  const real = child(realLocation(lake.root), "events");
  if (inputs.some((input) => isWithin(input, folder) || isWithin(realLocation(input), real))) return false;
  if (!isS3(lake.root) && (isLink(folder) || (await lake.stat("events")))) return false;
  // Someone's raw logs may be millions of files, so only the folders that could be ours are listed.
  const names = (await lake.children("events")) ?? [];
  const folders = names.filter((name) => OUR_FOLDERS.test(name));
  const hasOtherNames = names.some(
    (name) => !OUR_FOLDERS.test(name) && (name.endsWith("/") || !isIgnoredByReaders(`events/${name}`)),
  );
  const entries = (await inFlight(lake, folders, (name) => lake.list(`events/${name.slice(0, -1)}`))).flat();
  const paths = entries.map(({ key }) => key).filter((key) => !isIgnoredByReaders(key));
  const journal = new Set(paths.length > 0 ? await unlessDamaged(readJournal(lake)) : []);
  if (!hasOtherNames && paths.every((path) => journal.has(path))) return true;

  // One file of ours makes the folder ours, and whatever else lies there a stray.
  const { readBack } = await import("./read-back.ts");
  const ownColumns = pickShape(TABLES.events.columns, ["event_id", "songplay_id"]);
  for (const path of paths.filter((each) => isOurPath(each) || pathOfKey(each)))
    if (await readBack(lake, path, ownColumns)) return true;
  return false;
}
