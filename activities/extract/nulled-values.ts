import { columnNamed, valueAt } from "../../lake/core/columns/frame.ts";
import type { Frame, Shape, TextColumn } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { readingFlags, readingOf } from "../../lake/domain/input/read-as.ts";
import { EVENTS, SONG_RECORDS, SOURCE_KINDS } from "../../lake/domain/model/records.ts";
import type { SourceKind } from "../../lake/domain/model/records.ts";
import { loadFrame } from "../../lake/domain/state/arrow-files.ts";
import { filesHolding } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { count, digits, some } from "../../lake/wording.ts";
import { isReadAnotherWay } from "./merge-sources.ts";
import type { Replacement } from "./merge-sources.ts";

// A run that reads a source with other fields than before may lose values without losing a row. It must say so.

/** Counts rows, and how many of them have a value in each column. */
export class ValueCounts {
  rows = 0;
  readonly values = new Map<string, number>();

  add(frame: Frame, isCounted: (row: number) => boolean): void {
    for (let row = 0; row < frame.rows; row++) if (isCounted(row)) this.rows++;
    for (const name of Object.keys(frame.shape)) {
      const column = columnNamed(frame, name);
      let values = this.values.get(name) ?? 0;
      for (let row = 0; row < frame.rows; row++) if (isCounted(row) && valueAt(column, row) !== null) values++;
      this.values.set(name, values);
    }
  }

  /** For each column, the least number of these values that must have turned null to give `after`. */
  nulledIn(after: ValueCounts): string[] {
    const rowsLost = Math.max(0, this.rows - after.rows);
    return [...this.values].flatMap(([name, values]) => {
      const nulled = values - (after.values.get(name) ?? 0) - rowsLost;
      return nulled > 0 ? `${digits(nulled)} of ${name}` : [];
    });
  }
}

export async function countValues(lake: Store, kind: SourceKind, sources: Source[], parts: Part[]) {
  const urls = new Set(sources.map(({ url }) => url));
  const batches = new Set(sources.map(({ batch }) => batch));
  const own = parts.filter((part) => batches.has(part.batch));
  const counts = new ValueCounts();
  for (const key of kind === "songs" ? filesHolding(own, "songs") : filesHolding(own, "events", "plays")) {
    const frame = await unlessDamaged(loadFrame<Shape>(lake, key, kind === "songs" ? SONG_RECORDS : EVENTS));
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

/** Says which values a run loses by reading sources in another way, if it loses any. */
export async function describeNulledValues(
  lake: Store,
  replacements: Replacement[],
  parts: { before: Part[]; fresh: Part[] },
): Promise<string[]> {
  const findings: string[] = [];
  for (const kind of SOURCE_KINDS) {
    const pairs = replacements.filter((pair) => pair.read.kind === kind && isReadAnotherWay(pair));
    if (pairs.length === 0) continue;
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
    const losses = before.nulledIn(after);
    const dropped = [...new Set(pairs.flatMap(fieldsNoLongerKept))];
    if (dropped.length > 0 && before.values.get("extra") && after.values.get("extra"))
      losses.push(`${some(dropped)} in extra`);
    if (losses.length === 0) continue;

    const flagsOf = ({ readAs }: Source) => readingFlags(kind, readAs) || "the default fields";
    const { earlier, read } = pairs[0]!;
    findings.push(
      `Reading ${count(pairs.length, "source")} again with ${flagsOf(read)}, in place of ${flagsOf(earlier)}, ` +
        `turns values to null: ${losses.join(", ")}.`,
    );
  }
  return findings;
}
