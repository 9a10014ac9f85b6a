import type { TableName } from "../model/schema.ts";
import type { Warehouse } from "./options.ts";

/** Its text stays in the lake: a stray credentials file in the input must not end up in a workflow's history. */
export interface BadRecord {
  file: string;
  line: number;
  reason: string;
}

/** What one run did. `tables` and `matchedPlays` describe the lake after it; the rest count this run alone. */
export interface RunOutcome {
  workflowId: string;
  output: string;
  mode: "append" | "overwrite";
  startedAt: string;
  finishedAt: string;
  tables: Record<TableName, { rows: number; files: number }>;
  /** All plays in the lake, those that `matchedOnly` leaves out of `songplays` included. */
  plays: number;
  matchedPlays: number;
  filesRead: number;
  bytesRead: number;
  recordsRead: number;
  /** Files that are no data, such as `.DS_Store`. */
  filesSkipped: number;
  filesWritten: number;
  filesDeleted: number;
  rejects: number;
  firstRejects: BadRecord[];
  warnings: string[];
}

export interface LoadSummary {
  warehouse: Warehouse;
  /** Where the tables are, in the warehouse's own terms. */
  target: string;
  /** As counted by the warehouse. */
  rows: Record<TableName, number>;
  /** Files loaded, or for Glue, partitions added and dropped. */
  changes: number;
}

export interface StageProgress {
  name: string;
  done: number;
  total: number;
  seconds: number;
}

/** The result of the `buildLake` workflow. */
export interface RunSummary extends RunOutcome {
  loads: LoadSummary[];
  stages: StageProgress[];
}
