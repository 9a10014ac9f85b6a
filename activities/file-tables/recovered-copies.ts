import { textAt } from "../../lake/core/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { fileTablesOf } from "../../lake/domain/model/own-tables.ts";
import { sourceKey } from "../../lake/domain/state/kept.ts";
import type { Extracts, Source } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { indices, sum } from "../../lake/lists.ts";
import { count } from "../../lake/wording.ts";
import { hasSameValues } from "./contest.ts";
import { KeyMatcher } from "./matching.ts";

/** The rows of a table from files that a repair recovered give way to records of the same keys that a run has newly read. */
export class RecoveredRows {
  /** For each table, how many rows have given way although no new record had their values. */
  readonly #changed = new Map<string, number>();
  readonly #matchers: Map<string, KeyMatcher>;
  readonly #reread: Set<string>;

  /** `reread` are the sources that the lake had as they are. A recovered row has beaten those before, and goes on doing so. */
  constructor(lake: Store, stored: StoredDefinition, fresh: Extracts, reread: Source[]) {
    this.#matchers = new Map(
      fileTablesOf(stored).map((table) => [table.name, new KeyMatcher(lake, stored, table, fresh)]),
    );
    this.#reread = new Set(reread.map(sourceKey));
  }

  async copiesIn(frame: Frame, table: string): Promise<boolean[]> {
    const isCopy = indices(frame.rows).map(() => false);
    const isEqual = new Set<number>();
    const isReread = (file: string) =>
      sourceOf(file, { has: (url) => this.#reread.has(sourceKey({ kind: table, url })) });
    await this.#matchers.get(table)?.match(frame, (row, match) => {
      if (isReread(textAt(match.frame.columns.file as TextColumn, match.row)!)) return;
      isCopy[row] = true;
      if (hasSameValues(frame, row, match.frame, match.row)) isEqual.add(row);
    });

    const changed = sum(isCopy, Number) - isEqual.size;
    if (changed > 0) this.#changed.set(table, (this.#changed.get(table) ?? 0) + changed);
    return isCopy;
  }

  findings(): string[] {
    return [...this.#changed].map(
      ([table, rows]) =>
        `The files that this run read change ${count(rows, "row")} of ${table} that a repair had recovered. If a file that is gone had corrected them, put it back.`,
    );
  }
}
