import { Fault } from "../../lake/fault.ts";
import { isIgnoredByReaders } from "../../lake/formats/hive/paths.ts";
import { FLAT_SONGS_KEY } from "../../lake/state/kept.ts";
import type { TableFile } from "../../lake/state/kept.ts";
import type { Entry } from "../../lake/store/store.ts";
import { count, some } from "../../lake/wording.ts";

interface TableListing {
  root: string;
  present: Entry[];
  published: TableFile[];
  journal: string[];
  hasFlatSongs: boolean;
}

/**
 * The files that an append must look at whatever its sources say: those that a dead run may have touched, and those
 * that are missing or have the wrong size. Files of another writer stop it.
 */
export function filesToRecheck({ root, present, published, journal, hasFlatSongs }: TableListing): string[] {
  const ours = new Set([...published.map((file) => file.path), ...journal]);
  const foreign = present.map((entry) => entry.key).filter((key) => !ours.has(key) && !isIgnoredByReaders(key));
  if (foreign.length) {
    throw new Fault(
      "fatal",
      `${root} holds ${count(foreign.length, "file")} that this pipeline did not write: ${some(foreign.sort(), 3)}.\n` +
        "Appending would mix their rows with ours. Replace them with --mode overwrite, or choose another output.",
    );
  }
  const sizes = new Map(present.map((entry) => [entry.key, entry.size]));
  const altered = published.filter((file) => sizes.get(file.path) !== file.bytes).map((file) => file.path);
  return [...new Set([...journal, ...altered, ...(hasFlatSongs ? [] : [FLAT_SONGS_KEY])])];
}
