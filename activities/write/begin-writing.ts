import { isDeepStrictEqual } from "node:util";
import type { Store } from "../../lake/core/store/store.ts";
import { tablesOf } from "../../lake/domain/model/schema.ts";
import { COMMANDS } from "../../lake/domain/run/commands.ts";
import {
  DEFINITION_PENDING,
  ERASURE_PENDING,
  JOURNAL_KEY,
  newerTablesMark,
  savePaths,
} from "../../lake/domain/state/journal.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import { purgesPast, tableOptionsOf, tablesAreNewer, tablesOfRun } from "../run.ts";
import type { Run } from "../run.ts";
import type { Step } from "../step.ts";

// Step 1 of the journal's protocol, which lake/domain/state/journal.ts describes.

/** Our files of a format, or of a table, that the lake is leaving. They are deleted only after the commit. */
async function filesLeftBehind(lake: Store, run: Run, manifest: Manifest | undefined): Promise<string[]> {
  if (!manifest) return [];
  const before = manifest.options;
  const after = tableOptionsOf(run);
  const converts = COMMANDS[run.command].setsFormat && before.format !== after.format;
  // In Hive's layout, the files of a dropped table are deleted before the commit.
  const dropped =
    after.format === undefined ? [] : tablesOf(before).filter((table) => !tablesOfRun(run).includes(table));
  const tables = converts ? tablesOf(before) : dropped;
  if (tables.length === 0) return [];

  const format = await loadFormat(before);

  const listings = await Promise.all(tables.map((table) => lake.list(table)));
  // The survey comes after the listing, so that it throws on any commit by another writer that the listing has.
  const { others } = await format.survey(lake, tables, { files: [], isCurrent: true });
  const foreign = new Set(others.map(({ key }) => key));
  const keys = listings.flat().map(({ key }) => key);
  return keys.filter((key) => format.isOurs(key) && !foreign.has(key));
}

/** What a run adds to the journal: the keys of the files that it is about to touch, and notes for the next run. */
export async function journalEntries(
  lake: Store,
  run: Run,
  manifest: Manifest | undefined,
  { toWrite, toDelete }: { toWrite: string[]; toDelete: string[] },
): Promise<string[]> {
  // An overwrite may delete another writer's files.
  // Those stay out, so that an append refuses them until one has finished.
  const deletions = run.mode === "overwrite" ? [] : toDelete;
  const entries = [...toWrite, ...deletions, ...(await filesLeftBehind(lake, run, manifest))];
  if (purgesPast(run)) entries.push(ERASURE_PENDING);
  const changesFields = manifest !== undefined && !isDeepStrictEqual(run.field, manifest.runs[0].options.field);
  if ((run.definition.isChanged || changesFields) && toWrite.length > 0) entries.push(DEFINITION_PENDING);
  if (tablesAreNewer(run)) entries.push(newerTablesMark(manifest!.runs[0].id));
  return entries;
}

/** Saves the journal, and only then deletes the files that stand in the way of new ones. */
export async function beginWriting(
  { lake, assertLease }: Step,
  journal: Set<string>,
  inTheWay: string[],
): Promise<void> {
  await assertLease("now");
  if (journal.size > 0) {
    await savePaths(lake, JOURNAL_KEY, journal);
    await lake.sync([JOURNAL_KEY]);
  }
  await lake.remove(inTheWay);
}
