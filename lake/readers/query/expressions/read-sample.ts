import { toRows } from "../../../core/columns/frame.ts";
import type { Row, Shape } from "../../../core/columns/frame.ts";
import type { Input } from "../../../domain/definition/inputs.ts";
import type { Listed } from "../../../domain/input/discover.ts";
import { sourceReader } from "../../../domain/input/read.ts";
import type { ReadResult, ToRead } from "../../../domain/input/read.ts";
import { openListed } from "../../../domain/input/sample.ts";
import { entrySelector } from "../../../domain/input/selection.ts";
import type { Tally } from "../../../domain/input/tally.ts";
import { hasExpressions } from "../../../domain/model/fields.ts";
import type { KEPT_REJECTS } from "../../../domain/model/records.ts";
import { withEvaluators } from "./with-evaluators.ts";

const RECORDS_OF_FILE = 20_000;

/** What the start of one file gives. */
export interface FileSample extends Pick<
  ReadResult,
  "records" | "plays" | "filtered" | "rejected" | "excused" | "problem"
> {
  url: string;
  /** Whether the file was read to its end. */
  isWhole: boolean;
  /** The good records, with the columns that a run would keep, before any mask. */
  rows: Row<Shape>[];
  /** A reason may quote a value, which `withoutQuotedValue` takes out. */
  rejects: Row<typeof KEPT_REJECTS>[];
}

/** Ends the reading of one file. */
class EnoughRead extends Error {}

async function readStart(reader: ReturnType<typeof sourceReader>, source: ToRead, most: number): Promise<FileSample> {
  function sampleSoFar({ records, plays, filtered, rejected, excused }: Tally | ReadResult) {
    const { rows, rejects } = reader.drain();
    const counts = { records, plays, filtered, rejected, excused };
    return { url: source.url, ...counts, rows: toRows(rows), rejects: toRows(rejects) };
  }

  // It is taken before the reading ends, which would make a bad record of the one that it cuts.
  let start: FileSample | undefined;
  async function stopIfEnough(tally: Tally): Promise<void> {
    if (tally.records <= most) return;
    start = { ...sampleSoFar(tally), problem: null, isWhole: false };
    throw new EnoughRead();
  }

  try {
    const result = await reader.read(source, stopIfEnough);
    return { ...sampleSoFar(result), problem: result.problem, isWhole: true };
  } catch (error) {
    if (error instanceof EnoughRead) return start!;
    throw error;
  }
}

/**
 * Reads the start of each of some files exactly as a run would read it under an input: with its fields, `sql`, `where`,
 * `format` and `header`, and in an archive with its `include` and `exclude`. This is how `init` tries a mapping.
 *
 * `input` is one that `inputsOfKind` or `inputOf` gives, and `files` are some that `discover` has listed for it.
 * A file is given up soon after `most` records.
 * DuckDB is loaded only if the input has an expression, and one that it cannot bind is a `Fault`.
 */
export async function readSample(
  input: Input,
  files: Listed[],
  { holdsBothKinds = false, most = RECORDS_OF_FILE } = {},
): Promise<FileSample[]> {
  const entriesOf = await entrySelector(input);

  return withEvaluators({ hasExpressions: hasExpressions(input.reading) }, async (evaluatorOf) => {
    const samples: FileSample[] = [];
    for (const file of files) {
      const opened = await openListed(file);
      if (!opened) continue;
      const reader = sourceReader(input.kind, { ...input.reading, ...entriesOf(file.url) }, () => {}, evaluatorOf);
      const source = { ...file, chunks: opened.chunks, holdsBothKinds, distrusted: new Map() };
      samples.push(await readStart(reader, source, most));
    }
    return samples;
  });
}
