import { assertAllowed } from "../../lake/core/store/confine.ts";
import { child, isLink, isS3 } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import { faultOfMistakes } from "../../lake/domain/definition/mistakes.ts";
import { isIgnoredByReaders, tableOfPath } from "../../lake/domain/layout/paths.ts";
import type { LakeSchema } from "../../lake/domain/model/own-tables.ts";
import { isBuiltIn } from "../../lake/domain/model/schema.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import { buildsOnFindings, COMMANDS } from "../../lake/domain/run/commands.ts";
import { isJournalNote } from "../../lake/domain/state/journal.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { findDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import { some } from "../../lake/wording.ts";
import { purgesPast, purging } from "../run.ts";
import type { DefinedRun } from "../run.ts";
import { holdsOwnTable, otherOwnTables } from "./found-tables.ts";

// A lake's folder may hold anything beside its tables. So an own table takes only a folder that is empty, or that the
// manifest, the stored definition, the journal of a crashed run or its own files show to be the lake's.

const namesOf = (schema: LakeSchema | undefined) => schema?.tables?.map(({ name }) => name) ?? [];

async function isOccupied(lake: Store, table: TableName): Promise<boolean> {
  if (!isS3(lake.root) && (isLink(child(lake.root, table)) || (await lake.stat(table)))) return true;
  const entries = await lake.list(table, { most: 1000 });
  return entries.some(({ key }) => !isIgnoredByReaders(key));
}

async function assertFree(lake: Store, run: DefinedRun, table: TableName): Promise<void> {
  if (!(await isOccupied(lake, table))) return;
  const finding = `${child(lake.root, table)} is there already, and is no table of this lake.`;
  if (COMMANDS[run.command].definition === "given")
    throw faultOfMistakes([
      { at: ["tables", table], problem: `${finding} Give the table another name, or move that away.` },
    ]);
  throw new Fault("fatal", `${finding} Move it away, since the lake is to have a table ${table}. Nothing was changed.`);
}

/** A crashed `apply` may have written own tables to any lake. */
export function ownTablesInJournal(journal: Iterable<string>): TableName[] {
  const tables = [...journal].filter((key) => !isJournalNote(key)).map(tableOfPath);
  return [...new Set(tables)].filter((table) => !isBuiltIn(table));
}

function refusalOfUnknownTables(lake: Store, tables: TableName[]): Fault {
  return new Fault(
    "fatal",
    `${lake.root} holds tables that this pipeline built and that its definition lacks: ${some(tables)}. They may hold what this command is to take away, so nothing was changed.\n` +
      `Add them to tables in ${DEFINITION_FILE} and apply that, or delete their folders.`,
  );
}

/**
 * The run, with the own tables that the lake loses by it. It throws if the folder of a new one is someone else's.
 * A run that must reach every copy of a value also looks for tables of which the lake has no record.
 */
export async function claimOwnFolders<R extends DefinedRun>(
  lake: Store,
  run: R,
  manifest: Manifest | undefined,
  journal: string[],
): Promise<R> {
  const mustLook = buildsOnFindings(run.command) || (manifest !== undefined && purgesPast(run));
  const stored = run.definition.isChanged || mustLook ? await findDefinition(lake, manifest) : undefined;
  const owned = new Set([...namesOf(manifest?.options), ...namesOf(stored), ...ownTablesInJournal(journal)]);
  const { ownTables } = run.definition;

  const found = mustLook ? await otherOwnTables(lake, [...owned, ...ownTables]) : [];
  const unknown = found.filter((table) => !Object.hasOwn(stored?.allTables ?? {}, table));
  if (unknown.length > 0 && !buildsOnFindings(run.command)) throw refusalOfUnknownTables(lake, unknown);
  const returned = found.filter((table) => !unknown.includes(table));

  let adopts = false;
  for (const table of ownTables.filter((each) => !owned.has(each))) {
    if (await holdsOwnTable(lake, table)) adopts = !buildsOnFindings(run.command);
    else await assertFree(lake, run, table);
  }
  for (const table of [...owned, ...returned, ...ownTables]) assertAllowed(child(lake.root, table));
  const formerTables = [...owned, ...returned].filter((table) => !ownTables.includes(table));
  // The files of a table that the lake takes over may be from before an erasure or a mask.
  return { ...purging(run, adopts ? "masked values" : "nothing"), definition: { ...run.definition, formerTables } };
}
