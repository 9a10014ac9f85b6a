import { columnNamed, rowAt, toFrame, toRows, valueAt } from "../../lake/core/columns/frame.ts";
import type { Frame, Row, Shape, TextColumn, Value } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { dayOf } from "../../lake/domain/model/days.ts";
import { plainKey } from "../../lake/domain/model/fields.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import { holdsPartialPlays } from "../../lake/domain/model/source-names.ts";
import { differingParts, filesHolding, holdsEvents } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { groupBy } from "../../lake/lists.ts";
import { hashMarkOf, isMark, loadPart, loanMarkOf } from "../extract/parts.ts";
import type { Rewrite } from "../rewrite/rewrite.ts";
import { hiddenIn, IDENTITIES, liftedMasksOf, PLAY_IDENTITY } from "./hidden-fields.ts";
import { hasherFor } from "./mask-key.ts";
import type { Hasher } from "./mask-key.ts";
import { fieldOfColumn } from "./masking.ts";
import { definitionOfRun } from "./run-definition.ts";

// Rule 7 of docs/guarantees.md: an event is one event whether it is found masked or not.
//
// When a mask is lifted, only the files in the input are read again. A backfill or an earlier version may hold the same
// records, still masked. If the mask is on a field that tells records apart, such a copy would pass for another record.
// So wherever the lake has both forms, the copy takes the other's values, and is then a duplicate like any other.
//
// A hash proves that the value is the copy's own, so it keeps that for good. A value that was dropped is only borrowed:
// it is given back whenever the day's extracts change, so that correcting or forgetting the other file takes it away.
//
// A log that was read before its input had its present path to the user's id may lack that id, as
// if a mask had dropped it.

type KeptRow = Row<Shape>;

const isHashed = (record: KeptRow, column: string) => record[hashMarkOf(column)] === 1;

/** Makes a record's borrowed values null again. Says whether it had any. */
function returnLoans(record: KeptRow): boolean {
  const borrowed = Object.keys(record).filter((column) => record[loanMarkOf(column)] === 1);
  for (const column of borrowed)
    Object.assign(record, { [column]: null, [hashMarkOf(column)]: null, [loanMarkOf(column)]: null });
  return borrowed.length > 0;
}

interface Search {
  holds: PartKind;
  /** The extracts in which to look for twins. */
  among: Part[];
  /** The fields that a mask has dropped from a record, and the columns that tell it from others. */
  describe(record: KeptRow): { dropped: string[]; identity?: string[] };
}

export class Unmasker {
  readonly #lake: Store;
  readonly #stored: StoredDefinition;
  /** The key is asked for only when a hash has to be compared. */
  #hasher: Hasher | undefined;

  private constructor(lake: Store, stored: StoredDefinition) {
    this.#lake = lake;
    this.#stored = stored;
  }

  /** Undefined unless the lake has lifted a mask from a field that tells rows apart. */
  static of(lake: Store, stored: StoredDefinition): Unmasker | undefined {
    return liftedMasksOf(stored).length > 0 ? new Unmasker(lake, stored) : undefined;
  }

  /** A kept file's rows, with the real values of those that have a twin. `sources` are those of its batch. */
  async unmask(frame: Frame, holds: PartKind, sources: Source[], among: Part[]): Promise<Frame> {
    if (!IDENTITIES[holds]) return frame;
    const byUrl = new Map(sources.map((source) => [source.url, source]));
    const descriptions = (frame.columns.file as TextColumn).values.map((file) => {
      const { dropped } = hiddenIn(byUrl.get(sourceOf(file, byUrl)!)!, this.#stored);
      return [file, { dropped, identity: holdsPartialPlays(file) ? PLAY_IDENTITY : undefined }] as const;
    });
    const byFile = new Map(descriptions);
    const records = toRows(frame);
    const describe = (record: KeptRow) => byFile.get(record.file as string)!;
    const hadLoans = records.map(returnLoans).includes(true);
    const hasTwins = await this.unmaskRecords(records, { holds, among, describe });
    if (!hadLoans && !hasTwins) return frame;

    const marks = new Set(
      records.flatMap((record) => Object.keys(record).filter((name) => isMark(name) && record[name] === 1)),
    );
    const columns = Object.entries(frame.shape).filter(([name]) => !isMark(name) || marks.has(name));
    return toFrame<Shape>(Object.fromEntries([...columns, ...[...marks].map((name) => [name, "boolean?"])]), records);
  }

  /** Gives each of these records that has a twin the twin's values. Says whether any had one. */
  async unmaskRecords(records: KeptRow[], { holds, among, describe }: Search): Promise<boolean> {
    const { columns, twins } = IDENTITIES[holds]!;
    const lifted = liftedMasksOf(this.#stored);
    const liftedColumns = columns.filter((column) => lifted.includes(plainKey(column)));
    const masked = records.filter((record) =>
      liftedColumns.some((column) => this.#isMasked(record, column, describe(record).dropped, holds)),
    );
    if (masked.length === 0) return false;

    // Events are looked up by their time, which no mask hides, and other rows by the hash of their one id.
    const first = columns[0]!;
    const bySlot = groupBy(masked, (record) => record[first]);
    const slotOf = (value: Value) => (holds === "events" || value === null ? value : this.#hash(value as string));
    const days = new Set(holds === "events" ? masked.map(({ ts }) => dayOf(ts as number)) : []);
    const near = among.filter((part) => holds !== "events" || days.has(dayOf(part.first)));

    let hasFound = false;
    for (const file of filesHolding(near, ...twins)) {
      const frame = await loadPart(this.#lake, file, twins[0]!);
      for (let row = 0; row < frame.rows; row++) {
        for (const record of bySlot.get(slotOf(valueAt(columnNamed(frame, first), row))) ?? []) {
          const { dropped, identity = columns } = describe(record);
          const twin = rowAt(frame, row);
          returnLoans(twin);
          if (this.#takeValues(record, twin, { holds, identity, dropped })) hasFound = true;
        }
      }
    }
    return hasFound;
  }

  #hash(text: string): string {
    this.#hasher ??= hasherFor(this.#lake.root, this.#stored);
    return this.#hasher(text);
  }

  #isMasked(record: KeptRow, column: string, dropped: string[], holds: PartKind): boolean {
    return isHashed(record, column) || (record[column] === null && dropped.includes(fieldOfColumn(column, holds)!));
  }

  /**
   * If the two are one record, and `twin` shows more of its identity, `record` takes every value that its masks hide.
   */
  #takeValues(
    record: KeptRow,
    twin: KeptRow,
    how: { holds: PartKind; identity: string[]; dropped: string[] },
  ): boolean {
    const mayHide = (column: string) =>
      (twin[column] ?? null) !== null && this.#isMasked(record, column, how.dropped, how.holds);
    const hides = (column: string) =>
      record[column] === null || (!isHashed(twin, column) && this.#hash(twin[column] as string) === record[column]);

    const differing = how.identity.filter((column) => record[column] !== twin[column]);
    if (differing.length === 0 || !differing.every(mayHide) || !differing.every(hides)) return false;
    for (const column of Object.keys(record).filter(mayHide).filter(hides)) {
      if (record[column] === null) record[loanMarkOf(column)] = 1;
      record[column] = twin[column]!;
      if (isHashed(twin, column) || isHashed(record, column))
        record[hashMarkOf(column)] = twin[hashMarkOf(column)] ?? null;
    }
    return true;
  }
}

/** Gives each masked record that has a twin the real values. */
export const MATCHING_MASKED_COPIES: Rewrite = {
  title: "match masked copies",
  verb: "changed",
  edits: "values",
  reach: "present",
  isDue: (_lake, { run }) => run.definition.masks.hasLifted,

  async batchesOf({ lake, run, present: { sources, parts } }, before) {
    const stored = await definitionOfRun(lake, run);
    const changed = differingParts(before, parts);
    const changedDays = new Set(changed.filter(holdsEvents).map(({ first }) => dayOf(first)));
    const changedKinds = new Set(changed.map(({ holds }) => holds));
    const mayHaveTwins = (part: Part) =>
      holdsEvents(part)
        ? changedDays.has(dayOf(part.first))
        : IDENTITIES[part.holds]?.twins.some((kind) => changedKinds.has(kind));
    const near = new Set(parts.filter(mayHaveTwins).map(({ batch }) => batch));
    const isMasked = (source: Source) => liftedMasksOf(stored, hiddenIn(source, stored)).length > 0;
    return sources.flatMap((source) => (near.has(source.batch) && isMasked(source) ? source.batch : []));
  },

  async editor({ lake, run, present: { sources, parts } }) {
    const unmasker = Unmasker.of(lake, await definitionOfRun(lake, run))!;
    const sourcesOfBatch = groupBy(sources, ({ batch }) => batch);
    return { editOf: (batch) => (frame, holds) => unmasker.unmask(frame, holds, sourcesOfBatch.get(batch)!, parts) };
  },
};
