import type { Fields } from "../model/fields.ts";

// What the reader asks of whatever evaluates an input's expressions. DuckDB does, in lake/readers/query/expressions/.

/** It stands between two records of a batch. JSON has no such character. */
export const SEPARATOR = "\x1e";

export interface Failure {
  /** The computed field whose expression has failed. Undefined for `where`. */
  field: string | undefined;
  /** Gives the engine's message, which may quote the record. That takes a query of its own. */
  explain(record: Buffer): Promise<string>;
}

/**
 * What comes of a record. It is null if `where` leaves the record out.
 * Otherwise it is a failure, or the computed fields as members of a JSON object, in bytes and each after a comma.
 */
export type Outcome = string | null | Failure;

/** Takes JSON objects in UTF-8, and gives an outcome for each. */
export type Evaluator = (records: Buffer) => Promise<Outcome[]>;

export type EvaluatorOf = (fields: Fields) => Evaluator;
