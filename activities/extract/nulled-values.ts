import { columnNamed, valueAt } from "../../lake/core/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { readingFlags, readingOf } from "../../lake/domain/input/read-as.ts";
import { maskedAs, splitField } from "../../lake/domain/model/fields.ts";
import { kindOf } from "../../lake/domain/model/kinds.ts";
import { columnKeptAs, keptName } from "../../lake/domain/model/own-columns.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { filesHolding } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { groupBy } from "../../lake/lists.ts";
import { count, digits, some } from "../../lake/wording.ts";
import type { Run } from "../run.ts";
import { isReadAnotherWay } from "./merge-sources.ts";
import type { Replacement } from "./merge-sources.ts";
import { isMark, loadPart } from "./parts.ts";

// A run that reads a source with other fields than before may lose values without losing a row. It must say so.

/** Counts rows, and how many of them have a value in each column. */
export class ValueCounts {
  rows = 0;
  readonly values = new Map<string, number>();

  add(frame: Frame, isCounted: (row: number) => boolean): void {
    for (let row = 0; row < frame.rows; row++) if (isCounted(row)) this.rows++;
    for (const name of Object.keys(frame.shape).filter((each) => !isMark(each))) {
      const column = columnNamed(frame, name);
      let values = this.values.get(name) ?? 0;
      for (let row = 0; row < frame.rows; row++) if (isCounted(row) && valueAt(column, row) !== null) values++;
      this.values.set(name, values);
    }
  }

  /** For each column, the least number of these values that must have turned null to give `after`. */
  nulledIn(after: ValueCounts, isMeant = (_column: string) => false): string[] {
    const rowsLost = Math.max(0, this.rows - after.rows);
    return [...this.values].flatMap(([name, values]) => {
      const nulled = values - (after.values.get(name) ?? 0) - rowsLost;
      return nulled > 0 && !isMeant(name) ? `${digits(nulled)} of ${columnKeptAs(name)?.name ?? name}` : [];
    });
  }
}

export async function countValues(lake: Store, kind: SourceKind, sources: Source[], parts: Part[]) {
  const urls = new Set(sources.map(({ url }) => url));
  const batches = new Set(sources.map(({ batch }) => batch));
  const batchParts = parts.filter((part) => batches.has(part.batch));
  const counts = new ValueCounts();
  const { holds } = kindOf(kind);
  for (const key of filesHolding(batchParts, ...holds)) {
    const frame = await unlessDamaged(loadPart(lake, key, holds[0]));
    if (!frame) continue;
    const { codes, values } = frame.columns.file as TextColumn;
    const isOwn = values.map((file) => sourceOf(file, urls) !== undefined);
    counts.add(frame, (row) => isOwn[codes[row]!]!);
  }
  return counts;
}

/** The fields that were kept in `extra` and no longer are. The column may still hold others. */
function fieldsNoLongerKept({ earlier, read }: Replacement): string[] {
  const kept = readingOf(read.kind, read.readAs).keepFields;
  if (kept.includes("all")) return [];
  const dropped = readingOf(earlier.kind, earlier.readAs).keepFields.filter((name) => !kept.includes(name));
  return dropped.map((name) => (name === "all" ? "other fields" : name));
}

/** Returns a test for the columns that are meant to lose values: by a mask, or by being dropped. */
function intendedLosses(pairs: Replacement[]): (column: string) => boolean {
  const { earlier, read } = pairs[0]!;
  const { masks = [], columns = [] } = readingOf(read.kind, read.readAs);
  const columnsBefore = readingOf(read.kind, earlier.readAs).columns ?? [];
  const declared = columns.map(keptName);
  const masked = masks.map((mask) => splitField(mask).name);
  return (column) => {
    // A field leaves `extra` when it gets a column.
    if (column === "extra")
      return masked.length > 0 || declared.some((name) => !columnsBefore.map(keptName).includes(name));
    const ownColumn = columnKeptAs(column);
    return (
      masked.includes(maskedAs(read.kind, ownColumn?.name ?? column)) ||
      (ownColumn !== undefined && !declared.includes(column))
    );
  };
}

/** Says which values a run loses by reading sources in another way, if it loses any. */
export async function describeNulledValues(
  lake: Store,
  run: Run,
  replacements: Replacement[],
  parts: { before: Part[]; fresh: Part[] },
): Promise<string[]> {
  const findings: string[] = [];
  for (const [kind, pairs] of groupBy(replacements.filter(isReadAnotherWay), ({ read }) => read.kind)) {
    const before = await countValues(
      lake,
      kind,
      pairs.map(({ earlier }) => earlier),
      parts.before,
    );
    const after = await countValues(
      lake,
      kind,
      pairs.map(({ read }) => read),
      parts.fresh,
    );
    const losses = before.nulledIn(after, intendedLosses(pairs));
    const dropped = [...new Set(pairs.flatMap(fieldsNoLongerKept))];
    if (dropped.length > 0 && before.values.get("extra") && after.values.get("extra"))
      losses.push(`${some(dropped)} in extra`);
    if (losses.length === 0) continue;

    const { earlier, read } = pairs[0]!;
    const how = {
      flags: `with ${readingFlags(kind, read.readAs)}, in place of ${readingFlags(kind, earlier.readAs)},`,
      file: "as the definition says",
    }[run.definedBy];
    findings.push(`Reading ${count(pairs.length, "source")} again ${how} turns values to null: ${losses.join(", ")}.`);
  }
  return findings;
}
