import picomatch from "picomatch";
import { textAt } from "../../../lake/core/columns/frame.ts";
import type { Input } from "../../../lake/domain/definition/inputs.ts";
import type { Listed } from "../../../lake/domain/input/discover.ts";
import { hasDataName } from "../../../lake/domain/input/names.ts";
import { sourceReader } from "../../../lake/domain/input/read.ts";
import { openListed, patternOfName, sampleOf } from "../../../lake/domain/input/sample.ts";
import { fieldsOf, plainKey } from "../../../lake/domain/model/fields.ts";
import { KINDS } from "../../../lake/domain/model/kinds.ts";
import type { OwnType } from "../../../lake/domain/model/own-columns.ts";
import type { SourceKind } from "../../../lake/domain/model/source-kinds.ts";
import { IN_ARCHIVE } from "../../../lake/domain/model/source-names.ts";
import { withoutQuotedValue } from "../../../lake/domain/run/redactions.ts";
import { recognisedExport } from "../known-exports.ts";
import { guessMapping } from "./mapping.ts";
import type { Mapping } from "./mapping.ts";
import { KEY_FIELDS, namesRecord } from "./names.ts";
import { hasUsualKeys, recordsOf, valueAtPath } from "./records.ts";
import type { FlatRecord } from "./records.ts";

// Looks at a sample of one input, and proposes how to read it.

/** The records of each sampled file, or entry of an archive. */
export type Sample = { file: string; records: FlatRecord[] }[];

export interface Proposal extends Mapping {
  /** For a known export: what it is, and the columns that its definition has. */
  title?: string;
  columns?: Record<string, OwnType>;
  /** The files that hold records, and those that are something else. */
  data: Sample;
  others: Sample;
}

export async function sampleOfInput(
  { kind, reading }: Input,
  files: Listed[],
  holdsBothKinds: boolean,
): Promise<Sample> {
  const { mapped } = fieldsOf(kind, reading);
  const isHeader = (names: string[]) =>
    hasUsualKeys(kind, names) || namesRecord(kind, names) || names.some((name) => mapped.has(plainKey(name)));
  const documents = await sampleOf(files, { kind, holdsBothKinds, isHeader });
  return documents.map(({ file, values }) => ({ file, records: recordsOf(kind, values) }));
}

export const allRecords = (sample: Sample) => sample.flatMap(({ records }) => records);

/** Whether a file seems to hold such records, in whatever layout. */
export function seemsData(kind: SourceKind, { records }: Sample[number]): boolean {
  return records.some((record) => hasUsualKeys(kind, [...record.keys()]) || namesRecord(kind, [...record.keys()]));
}

/** The files that hold the field without which a record is bad. */
function withKeyField(kind: SourceKind, sample: Sample, { fields }: Mapping): Sample {
  const [name] = KEY_FIELDS[kind];
  return sample.filter(({ records }) =>
    records.some((record) => valueAtPath(record, fields[name]?.from ?? name) !== undefined),
  );
}

export function propose(kind: SourceKind, sample: Sample): Proposal {
  // An export also holds playlists, searches and the like, which must not have a say.
  const likely = sample.filter((document) => seemsData(kind, document));
  const evidence = likely.length > 0 ? likely : sample;
  const known = KINDS[kind].hasPages ? recognisedExport(allRecords(evidence)) : undefined;
  const ofLayout = withKeyField(kind, evidence, known ?? guessMapping(kind, allRecords(evidence)));
  const mapping = guessMapping(kind, allRecords(ofLayout), known);

  const data = withKeyField(kind, sample, mapping);
  // A file that is named as data and gives no record may be damaged, which a run must report.
  const isOther = (document: Sample[number]) =>
    !data.includes(document) && (document.records.length > 0 || !hasDataName(document.file));
  return { ...known, ...mapping, data, others: data.length > 0 ? sample.filter(isOther) : [] };
}

/** Patterns for the other files under one place. One stands for all the names that differ only in numbers, if none of those is data. */
export function exclusionsUnder(folder: string, { data, others }: Proposal): string[] {
  function patternsOf({ file }: Sample[number]) {
    const path = file.includes(IN_ARCHIVE)
      ? file.slice(file.lastIndexOf(IN_ARCHIVE) + IN_ARCHIVE.length)
      : file.slice(folder.length + 1);
    const exact = path.replace(/[*?[\]{}()!\\]/g, "\\$&");
    return { exact, wide: patternOfName(exact) };
  }
  const isInside = ({ file }: Sample[number]) => file.startsWith(`${folder}/`) || file.startsWith(folder + IN_ARCHIVE);
  const ofData = data.map(patternsOf);
  const wouldTakeData = (wide: string) =>
    ofData.some(({ exact }) => picomatch.isMatch(exact, wide, { dot: true, basename: !wide.includes("/") }));
  return [
    ...new Set(
      others
        .filter(isInside)
        .map(patternsOf)
        .map(({ exact, wide }) => (wouldTakeData(wide) ? exact : wide)),
    ),
  ];
}

const MAX_BYTES_TRIED = 200_000;

/** Ends the reading of one file. */
class EnoughRead extends Error {}

/** Reads the start of some files as a run would. Gives the good records, and the bad ones with the first reason. */
export async function tryReading({ kind, reading, exclude }: Input, files: Listed[], holdsBothKinds: boolean) {
  const trial = { good: 0, bad: 0, reason: "" };
  for (const file of files) {
    const opened = await openListed(file);
    if (!opened) continue;
    const reader = sourceReader(kind, { ...reading, exclude }, () => {});
    async function stopIfFull(): Promise<void> {
      if (reader.bytesHeld() > MAX_BYTES_TRIED) throw new EnoughRead();
    }
    const result = await reader
      .read({ ...file, chunks: opened.chunks, holdsBothKinds, distrusted: new Map() }, stopIfFull)
      .catch((error: unknown) => (error instanceof EnoughRead ? undefined : Promise.reject(error)));

    const { rows, rejects } = reader.drain();
    trial.good += rows.rows;
    trial.bad += rejects.rows - (result?.excused ?? 0);
    if (rejects.rows > (result?.excused ?? 0))
      trial.reason ||= `${textAt(rejects.columns.file, 0)}: ${withoutQuotedValue(textAt(rejects.columns.reason, 0)!)}`;
  }
  return trial;
}
