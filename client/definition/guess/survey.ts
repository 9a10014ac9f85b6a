import type { Input } from "../../../lake/domain/definition/inputs.ts";
import type { Listed } from "../../../lake/domain/input/discover.ts";
import { sampleOf } from "../../../lake/domain/input/sample.ts";
import { fieldsOf, plainKey } from "../../../lake/domain/model/fields.ts";
import { KINDS } from "../../../lake/domain/model/kinds.ts";
import type { BuiltInKind } from "../../../lake/domain/model/source-kinds.ts";
import { isRecordOf, knownExports, recognisedExport } from "../known-exports.ts";
import type { KnownExport } from "../known-exports.ts";
import { guessMapping } from "./mapping.ts";
import type { Guess } from "./mapping.ts";
import { KEY_FIELDS, namesRecord, scoreOfName } from "./names.ts";
import { hasUsualKeys, recordsOf, valueAtPath } from "./records.ts";
import type { FlatRecord } from "./records.ts";

// Looks at a sample of one input, and proposes how to read it.

/** The records of each sampled file, or entry of an archive. */
export type Sample = { file: string; records: FlatRecord[] }[];

export interface Proposal extends Guess {
  known: KnownExport | undefined;
  /** The files that hold records of the proposed layout. */
  data: Sample;
}

/** Whether an object or a header with these paths seems to be a record of a kind, in whatever layout. */
function seemsRecord(kind: BuiltInKind, paths: string[]): boolean {
  const isOfExport = ({ marks }: KnownExport) => marks.every((mark) => paths.includes(mark));
  return (
    hasUsualKeys(kind, paths) || namesRecord(kind, paths) || (KINDS[kind].hasPages && knownExports().some(isOfExport))
  );
}

export async function sampleOfInput(
  { kind, reading }: Pick<Input<BuiltInKind>, "kind" | "reading">,
  files: Listed[],
  holdsBothKinds: boolean,
): Promise<Sample> {
  const { mapped } = fieldsOf(kind, reading);
  const isRecord = (paths: string[]) => seemsRecord(kind, paths);
  const isHeader = (names: string[]) => isRecord(names) || names.some((name) => mapped.has(plainKey(name)));
  const documents = await sampleOf(files, { kind, holdsBothKinds, isHeader, header: reading.header });
  return documents.map(({ file, values }) => ({ file, records: recordsOf(kind, values, isRecord) }));
}

export const allRecords = (sample: Sample) => sample.flatMap(({ records }) => records);

export function seemsData(kind: BuiltInKind, { records }: Sample[number]): boolean {
  const layouts = new Map(records.map((record) => [[...record.keys()].join(), [...record.keys()]]));
  return [...layouts.values()].some((paths) => seemsRecord(kind, paths));
}

/**
 * Whether a file that is left out may hold rows after all.
 * A known export has searches and playlists, which name no artist or no time.
 */
export function seemsOtherLayout(kind: BuiltInKind, document: Sample[number], { known }: Proposal): boolean {
  const namesArtist = (record: FlatRecord) => [...record.keys()].some((path) => scoreOfName(kind, "artist", path) > 0);
  const { records } = document;
  return seemsData(kind, document) && (!known || records.some(namesArtist) || recognisedExport(records) !== undefined);
}

const filesWith = (sample: Sample, test: (record: FlatRecord) => boolean) =>
  sample.filter(({ records }) => records.some(test));

/** The files that hold the field without which a record is bad. */
function withKeyField(kind: BuiltInKind, sample: Sample, { paths, fields }: Guess): Sample {
  const [name] = KEY_FIELDS[kind];
  return filesWith(
    sample,
    (record) => valueAtPath(record, paths.get(name) ?? fields[name]?.from ?? name) !== undefined,
  );
}

export function propose(kind: BuiltInKind, sample: Sample): Proposal {
  const known = KINDS[kind].hasPages ? recognisedExport(allRecords(sample)) : undefined;
  if (known) {
    const data = filesWith(sample, (record) => isRecordOf(known, record));
    const guess = guessMapping(kind, allRecords(data), known.mapping);
    return {
      ...guess,
      known,
      data: known.include ? data : [...new Set([...data, ...withKeyField(kind, sample, guess)])],
    };
  }

  // An export also holds playlists, searches and the like, which must not have a say.
  const likely = sample.filter((document) => seemsData(kind, document));
  const evidence = likely.length > 0 ? likely : sample;
  const ofLayout = withKeyField(kind, evidence, guessMapping(kind, allRecords(evidence)));
  const guess = guessMapping(kind, allRecords(ofLayout.length > 0 ? ofLayout : evidence));
  return { ...guess, known, data: withKeyField(kind, sample, guess) };
}
