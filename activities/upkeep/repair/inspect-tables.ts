import { measure } from "../../../lake/checksum.ts";
import { wordOf } from "../../../lake/columns/frame.ts";
import type { Row } from "../../../lake/columns/frame.ts";
import { Fault } from "../../../lake/fault.ts";
import { loadFormat } from "../../../lake/formats/load.ts";
import { isIgnoredByReaders } from "../../../lake/formats/paths.ts";
import { unlessDamaged } from "../../../lake/state/damage.ts";
import { readJournal } from "../../../lake/state/journal.ts";
import { keyOf } from "../../../lake/state/kept.ts";
import type { Manifest } from "../../../lake/state/manifest.ts";
import { inFlight } from "../../../lake/store/in-flight.ts";
import { child } from "../../../lake/store/location.ts";
import { LINK_VERSION } from "../../../lake/store/store.ts";
import type { Run, Step } from "../../step.ts";
import { committedFiles, saveListing, surveyTables } from "../../table-listing.ts";

/**
 * An `altered` file has the manifest's size and other bytes, so none of its values can be trusted. An `unknown` one
 * was written by a run that did not commit, or is not in the manifest as it stands.
 */
export type FileState = "intact" | "altered" | "unknown";
export const FILE_STATES = { path: "text", state: wordOf<FileState>() } as const;

export async function inspectTables({ lake, report }: Step, run: Run, manifest: Manifest | undefined, isLost: boolean) {
  const [format, published] = await Promise.all([loadFormat(run), committedFiles(lake, manifest)]);
  const { present: listing, others } = await surveyTables(lake, run, published, !isLost);
  const journal = new Set(await unlessDamaged(readJournal(lake)));
  const link = listing.find(({ version }) => version === LINK_VERSION);
  if (link)
    throw new Fault(
      "fatal",
      `${child(lake.root, link.key)} is a symbolic link, which a repair will not write through. Move it out of the lake.`,
    );
  const ours = listing.filter(({ path }) => format.isOurs(path));
  const unknown = listing.filter(({ path }) => !format.isOurs(path));
  const strays = [...unknown, ...others]
    .map(({ key }) => key)
    .filter((key) => !journal.has(key) && !isIgnoredByReaders(key));
  const byPath = new Map(published?.map((file) => [file.path, file]));
  const states = await inFlight(lake, ours, async ({ path, key, size }, done): Promise<Row<typeof FILE_STATES>> => {
    report(`${done} of ${ours.length} table files checked`);
    const known = byPath.get(path);
    const opened = known?.bytes === size && keyOf(known) === key ? await lake.open(key) : undefined;
    if (opened && (await measure(opened.chunks)).checksum === known!.checksum) return { path, state: "intact" };
    return { path, state: opened && !journal.has(path) ? "altered" : "unknown" };
  });
  // What a dead conversion left is ours to delete.
  const present = [...ours, ...unknown.filter(({ key }) => journal.has(key))];
  await saveListing(
    lake,
    run,
    { present, others: [] },
    ours.map(({ path }) => path),
  );
  const faulty = published ? published.length - states.filter(({ state }) => state === "intact").length : 0;
  return { states, strays, faulty };
}
