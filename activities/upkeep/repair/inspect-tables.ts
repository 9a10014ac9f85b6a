import { measure } from "../../../lake/checksum.ts";
import { wordOf } from "../../../lake/columns/frame.ts";
import type { Row } from "../../../lake/columns/frame.ts";
import { Fault } from "../../../lake/fault.ts";
import { isIgnoredByReaders, isOurPath } from "../../../lake/formats/hive/paths.ts";
import { loadRows } from "../../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../../lake/state/damage.ts";
import { readJournal } from "../../../lake/state/journal.ts";
import { FILES } from "../../../lake/state/kept.ts";
import type { Manifest } from "../../../lake/state/manifest.ts";
import { inFlight } from "../../../lake/store/in-flight.ts";
import { child } from "../../../lake/store/location.ts";
import { LINK_VERSION } from "../../../lake/store/store.ts";
import type { Run, Step } from "../../step.ts";
import { listTableFolders, saveListing } from "../../table-listing.ts";

/**
 * An `altered` file has the manifest's size and other bytes, so none of its values can be trusted. An `unknown` one
 * was written by a run that did not commit, or is not in the manifest as it stands.
 */
export type FileState = "intact" | "altered" | "unknown";
export const FILE_STATES = { path: "text", state: wordOf<FileState>() } as const;

export async function inspectTables({ lake, report }: Step, run: Run, manifest: Manifest | undefined) {
  const listing = await listTableFolders(lake, run);
  const link = listing.find(({ version }) => version === LINK_VERSION);
  if (link)
    throw new Fault(
      "fatal",
      `${child(lake.root, link.key)} is a symbolic link, which a repair will not write through. Move it out of the lake.`,
    );
  const ours = listing.filter(({ key }) => isOurPath(key));
  const strays = listing.map(({ key }) => key).filter((key) => !isOurPath(key) && !isIgnoredByReaders(key));
  const published = manifest && (await unlessDamaged(loadRows(lake, manifest.lists.files, FILES)));
  const byPath = new Map(published?.map((file) => [file.path, file]));
  const journal = new Set(await unlessDamaged(readJournal(lake)));

  const states = await inFlight(lake, ours, async ({ key: path, size }, done): Promise<Row<typeof FILE_STATES>> => {
    report(`${done} of ${ours.length} table files checked`);
    const known = byPath.get(path);
    const opened = known?.bytes === size ? await lake.open(path) : undefined;
    if (opened && (await measure(opened.chunks)).checksum === known!.checksum) return { path, state: "intact" };
    return { path, state: opened && !journal.has(path) ? "altered" : "unknown" };
  });
  await saveListing(
    lake,
    run,
    ours,
    ours.map(({ key }) => key),
  );
  const faulty = published ? published.length - states.filter(({ state }) => state === "intact").length : 0;
  return { states, strays, faulty };
}
