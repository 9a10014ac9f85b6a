import { measure } from "../../../lake/checksum.ts";
import { wordOf } from "../../../lake/core/columns/frame.ts";
import { inFlight } from "../../../lake/core/store/in-flight.ts";
import { child } from "../../../lake/core/store/location.ts";
import { LINK_VERSION } from "../../../lake/core/store/store.ts";
import { isIgnoredByReaders, tableOfPath } from "../../../lake/domain/layout/paths.ts";
import { perTable, TABLE_NAMES } from "../../../lake/domain/model/schema.ts";
import { DEFINITION_PENDING } from "../../../lake/domain/state/journal.ts";
import { keyOf } from "../../../lake/domain/state/kept.ts";
import { loadFormat } from "../../../lake/domain/tables/load.ts";
import { Fault } from "../../../lake/fault.ts";
import { rowsIn } from "../../../lake/lists.ts";
import { isFromRecords } from "../../run.ts";
import type { Run } from "../../run.ts";
import type { Step } from "../../step.ts";
import { saveListing } from "../../table-listing.ts";
import type { TableListing } from "../../table-listing.ts";

/**
 * An `altered` file has the manifest's size and other bytes, with no sign of a newer commit, so it is most likely
 * damaged. An `unknown` one was written by a run that did not commit, or is not in the manifest as it stands.
 */
export type FileState = "intact" | "altered" | "unknown";
export const FILE_STATES = {
  path: "text",
  state: wordOf<FileState>(),
  /**
   * Set if a crashed command wrote it that was reading the sources in another way, so that it may
   * spell any row otherwise.
   */
  isReread: "int32?",
} as const;

/** In place of a count of rows that cannot be known. JSON has no infinity. */
export const ANY_NUMBER = Number.MAX_SAFE_INTEGER;

export async function inspectTables({ lake, report }: Step, run: Run, tables: TableListing) {
  const format = await loadFormat(run);
  const { present: listing, others, published, journal, isNewer } = tables;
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
  const states = await inFlight(
    lake,
    ours,
    async ({ path, key, size }, done): Promise<{ path: string; state: FileState }> => {
      report(`${done} of ${ours.length} table files checked`);
      const known = byPath.get(path);
      const opened = known?.bytes === size && keyOf(known) === key ? await lake.open(key) : undefined;
      if (opened && (await measure(opened.chunks)).checksum === known!.checksum) return { path, state: "intact" };
      return { path, state: opened && !journal.has(path) && !isNewer ? "altered" : "unknown" };
    },
  );
  // What a crashed conversion left is ours to delete.
  const present = [...ours, ...unknown.filter(({ key }) => journal.has(key))];
  await saveListing(
    lake,
    run,
    { present, others: [] },
    ours.map(({ path }) => path),
  );
  const intact = new Set(states.filter(({ state }) => state === "intact").map(({ path }) => path));
  const there = new Set(ours.map(({ path }) => path));
  // In newer tables, a file that differs from the manifest is as it should be.
  const faulty = isNewer ? [] : (published ?? []).filter(({ path }) => !intact.has(path));
  const uncounted = published && !isNewer ? [] : present.filter(({ path }) => !there.has(path));
  const unreliableRows = perTable(
    (table) =>
      uncounted.some(({ path }) => tableOfPath(path) === table)
        ? ANY_NUMBER
        : rowsIn(faulty.filter(({ path }) => tableOfPath(path) === table)),
    [...TABLE_NAMES, ...(run.definition.fileTables ?? [])],
  );
  const isReread = (path: string) => journal.has(DEFINITION_PENDING) && journal.has(path) && !isNewer;
  const toRecover = states
    .filter(({ path }) => isFromRecords(run, tableOfPath(path)))
    .map((file) => ({ ...file, isReread: Number(isReread(file.path)) }));
  return { states: toRecover, strays, faulty: faulty.length, unreliableRows };
}
