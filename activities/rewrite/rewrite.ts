// A rewrite edits the rows that the lake keeps, although their sources are as they were. An erasure, a new column, the
// retention and a mask are each one. A rewrite says only which rows, what edit, and how far back. The files beside this
// one cut it into steps, keep the sources' accounts right, and put the new files into each state.

import type { Store } from "../../lake/core/store/store.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import type { Extracts, Part, Source } from "../../lake/domain/state/kept.ts";
import type { Change } from "../change.ts";
import type { Edit } from "../extract/parts.ts";
import type { Run } from "../run.ts";

/** What a rewrite finds out before it begins. */
export interface Preparation {
  warnings: string[];
  /** The ids of the runs whose states it cannot be sure to reach, and so removes. */
  unsureStates: string[];
  /** The keys of the files that it has left for its editor, by name. */
  files: Record<string, string>;
}

export interface RewriteContext extends Pick<Preparation, "files"> {
  lake: Store;
  run: Run;
  /** What the run is to commit, as it stands before this rewrite. */
  present: Extracts;
}

/** Counts by name, which are summed over a rewrite's steps. */
export type Tally = Map<string, number>;

export interface Editor {
  /** The edit gives the same frame if there is nothing to change, and the file then stays as it is. */
  editOf(batch: string): Edit;
  tally?: Tally;
}

/**
 * Gives a source as the lake is to know it after a rewrite: the same object if nothing differs,
 * or undefined to drop it.
 */
export type SourceNoter = (source: Source, hasLostRows: boolean) => Source | undefined;

export interface Rewrite {
  /** The name of its stage. */
  title: string;
  /** It completes "nothing was". */
  verb: string;
  /** Whether it drops rows, or changes the values of rows that stay. */
  edits: "rows" | "values";
  reach: "present" | "every state";
  /** Whether it reads a kind of kept file. Without this, it reads all that hold records. */
  reads?(holds: PartKind): boolean;

  isDue(lake: Store, change: Change): boolean | Promise<boolean>;
  prepare?(lake: Store, change: Change): Promise<Preparation>;
  /** The batches that may have rows to edit, where that is not all of them. `before` are the last commit's extracts. */
  batchesOf?(context: RewriteContext, before: Part[]): string[] | Promise<string[]>;
  editor(context: RewriteContext): Promise<Editor>;
  noter?(context: RewriteContext): SourceNoter | Promise<SourceNoter>;
  /** Adds what else follows from the rewrite. `hasEdited` is set if any kept file has changed, in any state. */
  finish?(change: Change, outcome: { hasEdited: boolean; hasUnsureStates: boolean; tally: Tally }): Change;
}
