import type { Shape } from "../../core/columns/frame.ts";

/** What a query may name, and how to get at it. */
export interface Relation {
  /** Its SELECT, and the files that this reads. It is called only for a relation that the query needs. */
  open(): Promise<{ sql: string; paths: string[] }>;
  /** Its columns, for a query that does not read it. */
  shape?: Shape;
  /** Those of them that the lake's definition has added. */
  ownColumns?: string[];
}
