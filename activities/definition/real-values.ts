// Rule 7 of docs/guarantees.md: a table file says which of its values are hashes.
//
// Once a hash is lifted, a column may have both hashes and real values. Their form tells them apart, unless a real
// value is 32 hexadecimal digits too, as an MD5 id is. The extracts mark each hash, but a table has no column for that.
// So a table file's footer lists such real values, by their first digits, and a repair reads the list.

import { isText, toRows } from "../../lake/core/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { withPathColumns } from "../../lake/domain/changes/versions.ts";
import { masksOfSource } from "../../lake/domain/input/read-as.ts";
import type { Table, TableName } from "../../lake/domain/model/schema.ts";
import { findFrame, loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { PARTS, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Lists } from "../../lake/domain/state/manifest.ts";
import { liftedHashes } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { fieldInTable } from "../../lake/domain/tables/file-note.ts";
import type { FileNote } from "../../lake/domain/tables/file-note.ts";
import { hashMarkOf, loadPart } from "../extract/parts.ts";
import type { Run } from "../run.ts";
import { definitionOfRun } from "./run-definition.ts";

/** A value is known by this many digits at its start. A hash shares them with a given value only once in 2^48 times. */
const DIGITS = 12;
const startOf = (text: string) => text.slice(0, DIGITS);
const hasFormOfHash = (text: string) => /^[0-9a-f]{32}$/.test(text);

/** The starts of those values of these fields that have the form of a hash. */
function* hashLikeIn(frame: Frame, table: TableName, fields: string[]): Generator<string> {
  for (const [name, column] of Object.entries(frame.columns)) {
    if (!isText(column) || !fields.includes(fieldInTable(table, name)!)) continue;
    for (const code of new Set(column.codes))
      if (code >= 0 && hasFormOfHash(column.values[code]!)) yield startOf(column.values[code]!);
  }
}

const hashedExtractsKey = (run: Run) => `${run.folder}/hashed-extracts.arrow`;

/** Tells the write steps which extracts may still have a hash that the lake has lifted. */
export async function listHashedExtracts(lake: Store, run: Run, lists: Pick<Lists, "sources" | "parts">) {
  const stored = await definitionOfRun(lake, run);
  const lifted = liftedHashes(stored);
  if (lifted.length === 0) return;

  const sources = await loadRows(lake, lists.sources, SOURCES);
  const hashed = sources.filter((source) => masksOfSource(source, stored).hashed.some((each) => lifted.includes(each)));
  const batches = new Set(hashed.map(({ batch }) => batch));
  const parts = (await loadRows(lake, lists.parts, PARTS)).filter(({ batch }) => batches.has(batch));
  await saveRows(lake, hashedExtractsKey(run), PARTS, parts);
}

/** The starts of the hashes in those extracts. Undefined for a run that an earlier release has planned. */
async function hashesInExtracts(lake: Store, run: Run): Promise<Set<string> | undefined> {
  const parts = await findFrame(lake, hashedExtractsKey(run), PARTS);
  if (!parts) return undefined;

  const hashes = new Set<string>();
  for (const [file, holds] of new Map(toRows(parts).map((part) => [part.file, part.holds]))) {
    const { columns } = await loadPart(lake, file, holds);
    for (const name of Object.keys(columns).filter((each) => hashMarkOf(each) in columns)) {
      const { codes, values } = columns[name] as TextColumn;
      const marks = columns[hashMarkOf(name)] as Float64Array;
      for (const code of new Set(codes.filter((each, row) => each >= 0 && marks[row] === 1)))
        hashes.add(startOf(values[code]!));
    }
  }
  return hashes;
}

/** Gives a function that works out a table file's `FileNote.real` from its staged rows. */
export function realValueLister(lake: Store, run: Run, stored: StoredDefinition) {
  const lifted = liftedHashes(stored);
  let loading: ReturnType<typeof hashesInExtracts> | undefined;

  return async (table: Table, path: string, frames: AsyncIterable<Frame>): Promise<FileNote["real"]> => {
    if (lifted.length === 0) return undefined;
    const hashLike = new Set<string>();
    for await (const frame of frames)
      for (const start of hashLikeIn(withPathColumns(frame, path, table), table.name, lifted)) hashLike.add(start);
    if (hashLike.size === 0) return undefined;

    loading ??= hashesInExtracts(lake, run);
    const hashes = await loading;
    const real = hashes ? [...hashLike].filter((start) => !hashes.has(start)) : [];
    return real.length > 0 ? real.sort().join("") : undefined;
  };
}

/** What a repair has learnt from the tables' files about the real values that have the form of a hash. */
export class RealValues {
  readonly #starts = new Set<string>();

  addNoted({ real = "" }: Pick<FileNote, "real"> = {}): void {
    for (let at = 0; at < real.length; at += DIGITS) this.#starts.add(real.slice(at, at + DIGITS));
  }

  /** For the rows of a file in which these fields have never been hashed. */
  addUnhashed(frame: Frame, table: TableName, fields: string[]): void {
    for (const start of hashLikeIn(frame, table, fields)) this.#starts.add(start);
  }

  /** For a value of a field that may have hashes. */
  readonly isHash = (text: string): boolean => hasFormOfHash(text) && !this.#starts.has(startOf(text));
}
