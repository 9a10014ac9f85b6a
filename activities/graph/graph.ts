// Decides which partitions of which tables must be built again. Nothing here does I/O.
//
// A table has the same rows whenever its recipe and all that it reads are the same. So each partition has a fingerprint of
// those, and is stale when that differs from the last commit's. No command has to know which tables its change reaches.

import { fingerprint } from "../../lake/checksum.ts";
import { dayOfPath, partitionPath, periodPath } from "../../lake/domain/layout/paths.ts";
import type { Grain } from "../../lake/domain/model/grains.ts";
import type { QueryResult, TableFile } from "../../lake/domain/state/kept.ts";
import { groupBy } from "../../lake/lists.ts";

/** A table or a check, with all that its rows depend on. */
export interface Node {
  kind: QueryResult["kind"];
  name: string;
  /** Undefined for one that is built whole. */
  grain: Grain | undefined;
  /** The tables and lists that it reads. */
  reads: string[];
  /** All else that shapes its rows, such as its SQL or the options. */
  recipe: string;
}

/** A fingerprint of a table or list, and of each of its days if it is divided by day. */
export interface Contents {
  whole: string;
  days?: Map<number, string>;
}

export const joined = (parts: string[]) => fingerprint(JSON.stringify(parts));

export function contentsOfFiles(files: Pick<TableFile, "path" | "content">[], isByDay: boolean): Contents {
  const contentOf = (some: typeof files) => joined(some.map(({ path, content }) => `${path} ${content}`).sort());
  if (!isByDay) return { whole: contentOf(files) };
  const byDay = [...groupBy(files, ({ path }) => dayOfPath(path)!)];
  return { whole: contentOf(files), days: new Map(byDay.map(([day, ofDay]) => [day, contentOf(ofDay)])) };
}

/** Returns a function that gives the fingerprint of what one partition sees of a table or list. */
function viewOf(found: Contents | undefined, grain: Grain | undefined): (partition: number | null) => string {
  if (!grain || !found?.days) return () => found?.whole ?? "";
  const inOrder = [...found.days].sort(([a], [b]) => a - b);
  const byPartition = groupBy(inOrder, ([day]): number | null => grain.partitionOf(day));
  return (partition) => (byPartition.get(partition) ?? []).map(([, content]) => content).join();
}

/** The results that the lake is to have, given the days that have events. A node also has the days of what it reads. Each table must come before the nodes that read it. */
export function wantedResults(nodes: Node[], given: Map<string, Contents>, days: number[]): QueryResult[] {
  const contents = new Map(given);
  return nodes.flatMap(({ kind, name, grain, reads, recipe }) => {
    const ofRecipe = fingerprint(recipe);
    const views = reads.map((relation) => viewOf(contents.get(relation), grain));
    const allDays = [...days, ...reads.flatMap((relation) => [...(contents.get(relation)?.days?.keys() ?? [])])];
    const partitions = grain ? [...new Set(allDays.map(grain.partitionOf))].sort((a, b) => a - b) : [null];
    const results = partitions.map((day) => {
      const inputs = joined([ofRecipe, String(day), ...views.map((view) => view(day))]);
      return { kind, name, day, inputs };
    });
    if (kind === "table") {
      const ofDays = grain && new Map(results.map(({ day, inputs }) => [day!, inputs]));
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
