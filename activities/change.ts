import { inFlight } from "../lake/core/store/in-flight.ts";
import type { Store } from "../lake/core/store/store.ts";
import type { TableName } from "../lake/domain/model/schema.ts";
import type { Redaction } from "../lake/domain/run/redactions.ts";
import type { RunOutcome } from "../lake/domain/run/summary.ts";
import { loadRows } from "../lake/domain/state/arrow-files.ts";
import { PARTS, SOURCES } from "../lake/domain/state/kept.ts";
import type { Extracts, Part, Source } from "../lake/domain/state/kept.ts";
import type { Segment } from "../lake/domain/state/long-lists.ts";
import type { Manifest } from "../lake/domain/state/manifest.ts";
import type { Mark } from "./erasure/other-paths.ts";
import type { Run, Start } from "./run.ts";

/** What a run has to say about the sources that it read. */
export type ReadReport = Pick<
  RunOutcome,
  | "filesRead"
  | "bytesRead"
  | "recordsRead"
  | "filtered"
  | "filesSkipped"
  | "rejects"
  | "firstRejects"
  | "warnings"
  | "headline"
  | "differences"
  | "erasure"
> & { redactions?: Redaction[] };

export function nothingRead(warnings: string[]): ReadReport {
  return {
    filesRead: 0,
    bytesRead: 0,
    recordsRead: 0,
    filtered: 0,
    filesSkipped: 0,
    rejects: 0,
    firstRejects: [],
    warnings,
  };
}

/** What a command's own steps have to say, for the guards and the commit to use. */
export interface Remarks {
  /** The warning of values that the run turns to null. The commit adds how to undo that. */
  nulledValues?: string;
  /** What to add to a warning or a refusal, if the run removes rows. */
  removalAdvice?: string;
  /** For a repair: the most rows of each table that are in files which it could not rely on. */
  beyondRepair?: Record<TableName, number>;
}

/** The state that a run builds on. An overwrite and a repair build on nothing. */
export type Base = Pick<Manifest, "lists" | "options"> & Partial<Pick<Manifest, "formatVersion">>;
export const baseOf = ({ lists, options, formatVersion }: Manifest): Base => ({ lists, options, formatVersion });

/**
 * The extracts that a command proposes.
 * The tables are a function of those and the options, so this is all that it need say.
 */
export interface Change {
  run: Run;
  start: Start;
  base: Base | undefined;
  /** The extracts of the base, if the caller has loaded them. */
  before?: Part[];
  /** What the lake is to hold: as rows, or as the keys of lists that are saved already. */
  sources: Source[] | string;
  /** The first segments of the base's list of sources, if those stay as they are and `sources` has only the rest. */
  sourcesHead?: Segment[];
  parts: Part[];
  partsKey?: string;
  /** The key of the lake's past states, if this run has rewritten them. */
  history?: string;
  /** Set if a rewrite has dropped rows, or has changed values, although their sources are as they were. */
  edited?: "rows" | "values";
  /** The records of erased users that the run has left out as it read, if older extracts may still have them. */
  erasedOnReading?: Mark[];
  readReport: ReadReport;
  remarks?: Remarks;
}

export async function extractsOf(lake: Store, { sources, sourcesHead = [], parts }: Change): Promise<Extracts> {
  if (typeof sources === "string") return { sources: await loadRows(lake, sources, SOURCES), parts };
  const head = await inFlight(lake, sourcesHead, ({ file }) => loadRows(lake, file, SOURCES));
  return { sources: [...head.flat(), ...sources], parts };
}

export function withExtracts(change: Change, { sources, parts }: Extracts): Change {
  const partsKey = parts === change.parts ? change.partsKey : undefined;
  return { ...change, sources, sourcesHead: undefined, parts, partsKey };
}

export function withWarnings(change: Change, warnings: string[]): Change {
  const { readReport } = change;
  return { ...change, readReport: { ...readReport, warnings: [...readReport.warnings, ...warnings] } };
}

export async function partsBefore(lake: Store, { before, base }: Change): Promise<Part[]> {
  return before ?? loadRows(lake, base?.lists.parts, PARTS);
}
