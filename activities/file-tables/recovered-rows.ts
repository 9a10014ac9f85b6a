import type { Frame } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { fileTablesOf } from "../../lake/domain/model/own-tables.ts";
import { sourceKey } from "../../lake/domain/state/kept.ts";
import type { Extracts, Source } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { indices, sum } from "../../lake/lists.ts";
import { count } from "../../lake/wording.ts";
import { KeyMatcher } from "./matching.ts";

/**
 * The rows of a table from files that a repair recovered give way to records of the same keys
 * that a run has newly read.
 */
export class RecoveredRows {
  /** For each table, how many rows have given way although no new record had their values. */
  readonly #changed = new Map<string, number>();
  readonly #matchers: Map<string, KeyMatcher>;
  readonly #unchanged: Set<string>;

  /**
   * `unchanged` are the sources that the lake had as they are.
   * A recovered row has beaten those before, so it gives way to them only if it is equal.
   */
  constructor(lake: Store, stored: StoredDefinition, fresh: Extracts, unchanged: Source[]) {
    this.#matchers = new Map(
      fileTablesOf(stored).map((table) => [table.name, new KeyMatcher(lake, stored, table, fresh)]),
    );
    this.#unchanged = new Set(unchanged.map(sourceKey));
  }

  async copiesIn(frame: Frame, table: string): Promise<boolean[]> {
    const matcher = this.#matchers.get(table);
    const isNew = (file: string) =>
      !sourceOf(file, { has: (url) => this.#unchanged.has(sourceKey({ kind: table, url })) });
    const ofAll = (await matcher?.bestMatches(frame)) ?? [];
    const ofNew = this.#unchanged.size > 0 ? ((await matcher?.bestMatches(frame, isNew)) ?? []) : ofAll;

    const changed = sum(indices(frame.rows), (row) => Number(ofNew[row] !== undefined && !ofAll[row]!.isEqual));
    if (changed > 0) this.#changed.set(table, (this.#changed.get(table) ?? 0) + changed);
    return indices(frame.rows).map((row) => ofNew[row] !== undefined || ofAll[row]?.isEqual === true);
  }

  findings(): string[] {
    return [...this.#changed].map(
      ([table, rows]) =>
        `The files that this run read change ${count(rows, "row")} of ${table} that a repair had recovered. If a file that is gone had corrected them, put it back.`,
    );
  }
}
