import { fingerprint } from "../../lake/checksum.ts";
import { dayOfPath, partitionPath, periodPath } from "../../lake/domain/layout/paths.ts";
import type { QueryResult, TableFile } from "../../lake/domain/state/kept.ts";
import { groupBy } from "../../lake/lists.ts";

// Decides on which days each query must run. Nothing here does I/O.
//
// A query gives the same rows whenever its SQL and all that it reads are the same. So each result is recorded with a fingerprint
// of those, and is stale when that differs. No command has to know which results its change reaches.

/** A table or a check, with all that its rows depend on. */
export interface Query {
  kind: QueryResult["kind"];
  name: string;
  byDay: boolean;
  /** The tables and lists that it reads. */
  reads: string[];
  /** Its SQL, its columns and the engine's version. */
  recipe: string;
}

/** A fingerprint of a table or list, and of each of its days if it is divided by day. */
export interface Contents {
  whole: string;
  days?: Map<number, string>;
}

const joined = (parts: string[]) => fingerprint(JSON.stringify(parts));

export function contentsOfFiles(files: Pick<TableFile, "path" | "content">[], isByDay: boolean): Contents {
  const contentOf = (some: typeof files) => joined(some.map(({ path, content }) => `${path} ${content}`).sort());
  if (!isByDay) return { whole: contentOf(files) };
  const byDay = [...groupBy(files, ({ path }) => dayOfPath(path)!)];
  return { whole: contentOf(files), days: new Map(byDay.map(([day, ofDay]) => [day, contentOf(ofDay)])) };
}

/** The results that the lake is to have. Each table must come before the queries that read it. */
export function wantedResults(queries: Query[], given: Map<string, Contents>, days: number[]): QueryResult[] {
  const contents = new Map(given);
  function seenOf(relation: string, day: number | null): string {
    const found = contents.get(relation);
    if (day === null || !found?.days) return found?.whole ?? "";
    return found.days.get(day) ?? "";
  }

  return queries.flatMap(({ kind, name, byDay, reads, recipe }) => {
    const ofRecipe = fingerprint(recipe);
    const results = (byDay ? days : [null]).map((day) => {
      const inputs = joined([ofRecipe, String(day), ...reads.map((relation) => seenOf(relation, day))]);
      return { kind, name, day, inputs };
    });
    if (kind === "table") {
      const ofDays = byDay ? new Map(results.map(({ day, inputs }) => [day!, inputs])) : undefined;
      contents.set(name, { whole: joined([ofRecipe, ...results.map(({ inputs }) => inputs)]), days: ofDays });
    }
    return results;
  });
}

/** The file that holds a table's result, if that has rows. */
export function pathOfResult({ name, day }: Pick<QueryResult, "name" | "day">): string {
  return day === null ? partitionPath(name) : periodPath(name, day);
}

export const idOfResult = ({ kind, name, day }: Omit<QueryResult, "inputs">) => `${kind} ${name} ${day}`;

/** Those of the wanted results that the lake lacks, or has in a file that it cannot rely on. */
export function staleResults(wanted: QueryResult[], recorded: QueryResult[], toRecheck: string[]): QueryResult[] {
  const inputs = new Map(recorded.map((result) => [idOfResult(result), result.inputs]));
  const doubtful = new Set(toRecheck);
  const isDoubtful = (result: QueryResult) => result.kind === "table" && doubtful.has(pathOfResult(result));
  return wanted.filter((result) => inputs.get(idOfResult(result)) !== result.inputs || isDoubtful(result));
}
