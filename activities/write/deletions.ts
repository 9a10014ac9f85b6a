import type { Format } from "../../lake/formats/format.ts";
import { loadFormat } from "../../lake/formats/load.ts";
import { isIgnoredByReaders } from "../../lake/formats/paths.ts";
import { tablesOf } from "../../lake/model/schema.ts";
import type { TableName } from "../../lake/model/schema.ts";
import { ERASURE_PENDING } from "../../lake/state/journal.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import type { Store } from "../../lake/store/store.ts";
import { isErasing, tableOptionsOf } from "../step.ts";
import type { Run } from "../step.ts";

interface Folders {
  /** The format that the run writes, and whether the lake has another until then. */
  format: Format;
  converts: boolean;
  /** The tables' files, what else their folders hold, and what the journal says that a dead run touched. */
  own: string[];
  others: string[];
  dead: Set<string>;
  staying: Set<string>;
}

/** The files to delete before the commit, and how many more leave the tables with it. Until then those are the table. */
export function deletionsOf(
  run: Run,
  { format, converts, own, others, dead, staying }: Folders,
): { toDelete: string[]; retired: number } {
  const isOverwrite = run.mode === "overwrite";
  if (converts) return { toDelete: [], retired: own.filter((path) => !isIgnoredByReaders(path)).length };
  const outgoing = own.filter(
    (path) => !staying.has(path) && (isOverwrite || dead.has(path) || !isIgnoredByReaders(path)),
  );
  return format.writesInPlace
    ? { toDelete: outgoing, retired: 0 }
    : { toDelete: isOverwrite ? others : [], retired: outgoing.length };
}

/** Our files of a format or a table that the lake is leaving, for the journal. If the run dies after its commit, the next deletes them. */
export async function deletedAfterCommit(lake: Store, run: Run, manifest: Manifest | undefined): Promise<string[]> {
  const [was, is] = [manifest?.options, tableOptionsOf(run)];
  const pending = is.format && isErasing(run) ? [ERASURE_PENDING] : [];
  const converts = run.command === "convert" && was?.format !== is.format;
  if (!was || !(converts || (is.format && was.events && !is.events))) return pending;
  const [format, tables] = [await loadFormat(was), converts ? tablesOf(was) : (["events"] as TableName[])];
  const keys = (await Promise.all(tables.map((table) => lake.list(table)))).flat().map(({ key }) => key);
  // After the listing, so that it fails on any commit by another writer that is in there.
  const { others } = await format.survey(lake, tables, { files: [], isCurrent: true });
  const foreign = new Set(others.map(({ key }) => key));
  return [...keys.filter((key) => format.isOurs(key) && !foreign.has(key)), ...pending];
}
