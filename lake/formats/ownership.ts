import { pickShape } from "../columns/frame.ts";
import { TABLES } from "../model/schema.ts";
import { unlessDamaged } from "../state/damage.ts";
import { readJournal } from "../state/journal.ts";
import type { Manifest } from "../state/manifest.ts";
import { child, isLink, isS3, isWithin, realLocation } from "../store/location.ts";
import type { Store } from "../store/store.ts";
import { isIgnoredByReaders, isOurPath } from "./paths.ts";
import { DATA_FOLDERS, isMetadataKey, METADATA_FOLDERS, pathOfKey } from "./snapshots/keys.ts";

const OUR_FOLDERS = new RegExp(`^(year=\\d+|${[...DATA_FOLDERS, ...METADATA_FOLDERS].join("|")})/$`);

/**
 * Whether `events/` is free for the pipeline, or its own already. A lake from before that table may share its folder
 * with someone's raw logs, or with their table of the same name.
 */
export async function ownsEvents(lake: Store, manifest: Manifest | undefined, inputs: string[]): Promise<boolean> {
  if (manifest?.options.events) return true;
  const [folder, real] = [child(lake.root, "events"), child(realLocation(lake.root), "events")];
  if (inputs.some((input) => isWithin(input, folder) || isWithin(realLocation(input), real))) return false;
  if (!isS3(lake.root) && (isLink(folder) || (await lake.stat("events")))) return false;
  // Someone's raw logs may be millions of files, and the top folder tells.
  const names = (await lake.children("events")) ?? [];
  if (names.some((name) => !OUR_FOLDERS.test(name) && (name.endsWith("/") || !isIgnoredByReaders(`events/${name}`))))
    return false;
  const paths = names.length
    ? (await lake.list("events")).map(({ key }) => key).filter((key) => !isIgnoredByReaders(key))
    : [];
  if (paths.length === 0) return true;
  const journal = new Set(await unlessDamaged(readJournal(lake)));
  if (paths.every((path) => journal.has(path))) return true;
  const data = paths.filter((path) => !isMetadataKey(path));
  if (!data.every((path) => isOurPath(path) || pathOfKey(path))) return false;
  const { readBack } = await import("./read-back.ts");
  for (const path of data)
    if (await readBack(lake, path, pickShape(TABLES.events.columns, ["event_id", "songplay_id"]))) return true;
  return false;
}
