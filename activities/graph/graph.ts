// Decides which partitions of which tables must be built again. Nothing here does I/O.
//
// A table has the same rows whenever its recipe and all that it reads are the same.
// So each partition has a fingerprint of those, and is stale when that differs from the last commit's.
// No command has to know which tables its change reaches.

import { fingerprint } from "../../lake/checksum.ts";
import { partitionPath, periodOfPath, periodPath } from "../../lake/domain/layout/paths.ts";
import { hasDates } from "../../lake/domain/model/schema.ts";
import type { Table } from "../../lake/domain/model/schema.ts";
import type { QueryResult, TableFile } from "../../lake/domain/state/kept.ts";
import { groupBy } from "../../lake/lists.ts";

/** A table or a check, with all that its rows depend on. */
export interface Node {
  kind: QueryResult["kind"];
  name: string;
  /** The tables and lists that it reads. */
  reads: string[];
  /** All else that shapes its rows, such as its SQL or the options. */
  recipe: string;
  /** Undefined for one that is built whole. */
  partitions?: {
    all: number[];
    /** Those that see one piece of what it reads. */
    thatSee(piece: number, of: Contents): number[];
  };
}

/** A fingerprint of a table or list, and of each of its pieces if it is divided by time. */
export interface Contents {
  whole: string;
  /** By their periods. */
  pieces?: Map<number, string>;
  /** Whether a piece has the rows of one date, which is the same in every zone, and not those of a stretch of time. */
  hasDates?: boolean;
}

export const joined = (parts: string[]) => fingerprint(JSON.stringify(parts));

export function contentsOfFiles(files: Pick<TableFile, "path" | "content">[], table: Table): Contents {
  const contentOf = (some: typeof files) =>
    joined([...new Set(some.map(({ path, content }) => `${path} ${content}`))].sort());
  if (!table.dayColumn) return { whole: contentOf(files) };
  const byPeriod = [...groupBy(files, ({ path }) => periodOfPath(path)!)];
  const pieces = new Map(byPeriod.map(([period, ofPeriod]) => [period, contentOf(ofPeriod)]));
  return { whole: contentOf(files), pieces, hasDates: hasDates(table) };
}

/** Returns a function that gives the fingerprint of what one partition sees of a table or list. */
function viewOf(found: Contents | undefined, { partitions }: Node): (partition: number | null) => string {
  if (!partitions || !found?.pieces) return () => found?.whole ?? "";
  const seen = new Map<number | null, string[]>(partitions.all.map((partition) => [partition, []]));
  for (const [piece, content] of [...found.pieces].sort(([a], [b]) => a - b))
    for (const partition of partitions.thatSee(piece, found)) seen.get(partition)?.push(content);
  return (partition) => seen.get(partition)!.join();
}

/** The results that the lake is to have of a node, given the contents of what it reads. */
export function wantedResults(node: Node, contents: Map<string, Contents>): QueryResult[] {
  const { kind, name, reads, recipe, partitions } = node;
  const ofRecipe = fingerprint(recipe);
  const views = reads.map((relation) => viewOf(contents.get(relation), node));
  return (partitions?.all ?? [null]).map((day) => ({
    kind,
    name,
    day,
    inputs: joined([ofRecipe, String(day), ...views.map((view) => view(day))]),
  }));
}

/** The file that holds a table's result, if that has rows. */
export function pathOfResult({ name, day }: Pick<QueryResult, "name" | "day">): string {
  return day === null ? partitionPath(name) : periodPath(name, day);
}

export const idOfResult = ({ kind, name, day }: Omit<QueryResult, "inputs">) => `${kind} ${name} ${day}`;

/** Returns a function that picks the wanted results which the lake lacks, or has in a file that it cannot rely on. */
export function staleTest(recorded: QueryResult[], toRecheck: string[]): (wanted: QueryResult[]) => QueryResult[] {
  const inputs = new Map(recorded.map((result) => [idOfResult(result), result.inputs]));
  const doubtful = new Set(toRecheck);
  const isDoubtful = (result: QueryResult) => result.kind === "table" && doubtful.has(pathOfResult(result));
  return (wanted) => wanted.filter((result) => inputs.get(idOfResult(result)) !== result.inputs || isDoubtful(result));
}
