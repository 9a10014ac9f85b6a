// What an erasure has cleared beyond the tables' rows, and what it has not reached.
// The lake stores this, so it names no user.

import { child, isS3 } from "../../lake/core/store/location.ts";
import { declaredQueries, QUERY_KINDS } from "../../lake/domain/definition/definition.ts";
import { canonicalUserId } from "../../lake/domain/model/users.ts";
import type { ErasureSummary } from "../../lake/domain/run/summary.ts";
import { isCatalog } from "../../lake/domain/run/warehouses.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import { some } from "../../lake/wording.ts";
import { tableOptionsOf } from "../run.ts";
import type { Run } from "../run.ts";
import { userColumnsOf } from "./table-users.ts";

interface Request {
  users: string[];
  reference?: string;
}

/** A ticket's number may well hold a shorter id by chance. */
const MIN_TELLING_LENGTH = 6;

export function assertReferenceNamesNobody({ users, reference = "" }: Request): void {
  if (!users.some((user) => user.length >= MIN_TELLING_LENGTH && reference.toLowerCase().includes(user.toLowerCase())))
    return;
  throw new Fault(
    "usage",
    "The reference holds the id of a user to erase, and the lake would keep it for good. Nothing was erased. Give one that does not say who they are, such as a ticket's number.",
  );
}

export const tablesWithoutUser = (run: Run, stored: StoredDefinition) =>
  (run.definition.fileTables ?? []).filter((table) => userColumnsOf(stored, table).length === 0);

function ofDefinition({ definition }: StoredDefinition, users: string[]): string[] {
  if (!definition) return [];
  const queries = QUERY_KINDS.flatMap((kind) => [...declaredQueries(definition, kind)]);
  const quoting = queries.flatMap(([name, { query }]) =>
    users.some((user) => query.includes(`'${user}'`)) ? name : [],
  );
  const found = quoting.length > 0 ? `. The SQL of ${some(quoting, 20)} has an erased id in quotes` : "";
  return [
    `Values that are written into the definition${queries.length > 0 ? " or its SQL, and the rows that are made from them" : ""}${found}`,
  ];
}

export function summaryOfErasure(
  run: Run,
  stored: StoredDefinition,
  { users, reference }: Request,
  hasBlindSpots: boolean,
): ErasureSummary {
  const when = (holds: unknown, sentence: string) => (holds ? [sentence] : []);
  const withoutUser = tablesWithoutUser(run, stored);
  const warehouses = run.load.filter((warehouse) => !isCatalog(warehouse));
  return {
    reference,
    users: new Set(users.map((user) => canonicalUserId(user))).size,
    cleared: [
      "The users' records and bad records under _lake/, in every state that a rollback can reach",
      ...when(tableOptionsOf(run).format, "Every earlier snapshot of the tables"),
      "The rows that checks have found, and the copies of damaged files",
      "The users' records in any file that a later run reads",
    ],
    notReached: [
      ...when(hasBlindSpots, "The sources in which the lake cannot tell whose a record is, which a warning names"),
      ...when(withoutUser.length, `The tables from files that name no user: ${withoutUser.join(", ")}`),
      ...ofDefinition(stored, users),
      ...when(!run.ownsEvents, `${child(run.output, "events")}, which is not this pipeline's`),
      ...when(
        warehouses.length,
        `The copies in ${warehouses.join(", ")} until the next load, and their own time travel and backups`,
      ),
      "The raw input, and the names of its files, which the lake records",
      `${isS3(run.output) ? "Old versions in a versioned bucket" : "The file system's snapshots"}, backups, and any other copy of the lake or of a query's result`,
      "This run's history in Temporal, which holds the ids until the namespace's retention ends",
    ],
  };
}
