import type { Store } from "../../core/store/store.ts";
import { fileTablesOf } from "../../domain/model/own-tables.ts";
import { isBuiltIn, perTable } from "../../domain/model/schema.ts";
import { ERASED_KEY, findErased, hasUsersBeyond } from "../../domain/state/erased.ts";
import { JOURNAL_KEY } from "../../domain/state/journal.ts";
import { liveHolder } from "../../domain/state/lease.ts";
import { filesOf, readSnapshot } from "../../domain/state/snapshot.ts";
import type { Snapshot } from "../../domain/state/snapshot.ts";
import { decodeDefinition, DEFINITION_KEY } from "../../domain/state/stored-definition.ts";
import { rowsIn } from "../../lists.ts";
import { digits } from "../../wording.ts";
import { withEngine } from "../query/engine.ts";
import { verifyFiles, verifyKept } from "./files.ts";
import type { Readable } from "./files.ts";
import type { Finding } from "./finding.ts";
import { verifyKeys, verifyRows } from "./rows.ts";

async function unfinished(lake: Store): Promise<Finding[]> {
  if (!(await lake.stat(JOURNAL_KEY))) return [];
  const holder = await liveHolder(lake);
  const problem = holder
    ? `the run ${holder.workflowId} is writing now`
    : "a run was left unfinished, and running it again or a repair completes it";
  return [{ kind: "unfinished", where: JOURNAL_KEY, problem }];
}

async function unappliedErasures({ lake, manifest }: Snapshot): Promise<Finding[]> {
  const listed = await findErased(lake, ERASED_KEY, manifest.erased);
  if (!listed || !hasUsersBeyond(listed, manifest.erased)) return [];
  const problem = "it lists erased users whom the manifest does not know, and the next run or repair erases them again";
  return [{ kind: "unfinished", where: ERASED_KEY, problem }];
}

async function faultyDefinitionCopy({ lake, manifest }: Snapshot): Promise<Finding[]> {
  const file = await lake.read(DEFINITION_KEY);
  if (!file && !manifest.definition) return [];
  const copy = file && decodeDefinition(file.bytes);
  if (copy && copy.revision === manifest.definition?.revision) return [];
  if (!copy)
    return [
      {
        kind: file ? "damaged" : "missing",
        where: DEFINITION_KEY,
        problem: "it keeps the definition if _lake/ is lost",
      },
    ];
  return [
    {
      kind: "unfinished",
      where: DEFINITION_KEY,
      problem: "it is not the manifest's definition, and the next run or repair takes the newer of the two",
    },
  ];
}

/** Reads the published files themselves, with a Parquet reader that did not write them, and trusts no cache. */
export async function verifyLake(lake: Store) {
  const snapshot = await readSnapshot(lake);
  const { tables } = snapshot.manifest.runs[0];
  const findings = await withEngine(async ({ db, scratch }) => {
    const found: Finding[][] = [
      await unfinished(lake),
      await unappliedErasures(snapshot),
      await faultyDefinitionCopy(snapshot),
    ];
    const readable = perTable((): Readable[] => []);
    for (const table of snapshot.tables) {
      const files = await verifyFiles(snapshot, table, scratch);
      if (isBuiltIn(table)) readable[table] = files.readable;
      found.push(files.findings);
      const fromFiles = fileTablesOf(snapshot.manifest.options).find(({ name }) => name === table);
      if (fromFiles) found.push(await verifyKeys(db, fromFiles, files.readable));
      const rows = rowsIn(filesOf(snapshot, table));
      const problem = `its files have ${digits(rows)} rows in all, and the manifest says ${digits(tables[table]!.rows)}`;
      if (rows !== tables[table]!.rows) found.push([{ kind: "rows", where: table, problem }]);
    }
    return [
      ...found,
      await verifyRows(db, snapshot.tables.filter(isBuiltIn), readable),
      await verifyKept(snapshot),
    ].flat();
  });
  return { ok: findings.length === 0, tables, findings };
}
