import { kindsOf } from "../../lake/domain/definition/definition.ts";
import type { Definition } from "../../lake/domain/definition/definition.ts";
import { inputsOfKind, isInputOfBothKinds } from "../../lake/domain/definition/inputs.ts";
import type { Input } from "../../lake/domain/definition/inputs.ts";
import { discover } from "../../lake/domain/input/discover.ts";
import type { Discovery, Listed, ListingLake } from "../../lake/domain/input/discover.ts";
import { inputFinder } from "../../lake/domain/input/input-of-file.ts";
import type { InputOfFile } from "../../lake/domain/input/input-of-file.ts";
import { readAsOf, readerVersionFor } from "../../lake/domain/input/read-as.ts";
import { entrySelector } from "../../lake/domain/input/selection.ts";
import { rawPathsOf } from "../../lake/domain/model/expressions.ts";
import type { Selection } from "../../lake/domain/model/fields.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import { isBuiltInKind, SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";
import type { BuiltInKind, SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { isSamePath, userPathIn } from "../../lake/domain/model/user-paths.ts";
import { DEFINED_BY } from "../../lake/domain/run/defined-by.ts";
import { formerInputsOf, pathsOfUserId } from "../../lake/domain/state/known-inputs.ts";
import type { KnownInput } from "../../lake/domain/state/known-inputs.ts";
import { Fault } from "../../lake/fault.ts";
import { dropsUserId } from "../erasure/id-places.ts";
import type { RequestedRun } from "../run.ts";

// Lists a run's inputs, and says how each file is to be read.

export interface ListedInput {
  input: Input;
  found: Discovery;
}

export interface InputFile extends Listed {
  kind: SourceKind;
  /** The id of the input as which it is read. */
  input: string;
  readAs: string;
  keepsEarlierVersions: boolean;
}

export interface Listing {
  /** The inputs of the songs, of the logs, and of each table from files. Each kind has at least one. */
  inputs: ListedInput[];
  /** Each file once, as the first input that has it. */
  files: InputFile[];
  /**
   * If a backfill has logs that lie in no input, the paths to the user's id that the lake knows and
   * does not read them with.
   */
  otherUserPaths: string[];
}

type Lister = Pick<RequestedRun, BuiltInKind | "definedBy">;

/** On a lake that a file defines, `--songs` or `--logs` names a place to read once, in place of that kind's inputs. */
export const backfillOf = (run: Lister, kind: SourceKind) =>
  DEFINED_BY[run.definedBy].followsRuns || !isBuiltInKind(kind) ? undefined : run[kind];

/** The inputs that a run lists for one kind. */
export function inputsToList(definition: Definition, kind: SourceKind, run: Lister) {
  const defined = inputsOfKind(definition, kind);
  const backfill = backfillOf(run, kind);
  if (!backfill) return { inputs: defined, isBackfill: false };
  const { id, changedFiles, reading } = defined[0]!;
  const archive: Input = { kind, id, from: backfill, isRoot: false, changedFiles, reading };
  return { inputs: [archive], isBackfill: true };
}

interface Inputs {
  definition: Definition;
  /** Every input that the lake has had. */
  known: KnownInput[];
}

/**
 * Says whose a backfill's file is: a present input's, that of one which has moved from its place, or that
 * of the last to leave it.
 */
async function holderFinder({ definition, known }: Inputs, kind: SourceKind): Promise<(url: string) => InputOfFile> {
  const present = inputsOfKind(definition, kind);
  const atOldPlaces = present.map((input) => ({ ...input, from: input.movedFrom }));
  const former = formerInputsOf(definition, known).filter((input) => input.kind === kind);
  const finders = await Promise.all([present, atOldPlaces, former.toReversed()].map(inputFinder));
  return (url) =>
    finders.map((find) => find(url)).find(({ input }) => input) ?? { input: undefined, isExcluded: false };
}

function userPathsBeyond({ kind, reading }: Input, known: KnownInput[]): string[] {
  // Without any user, whatever its layout, a log is a blind spot that `erase` knows.
  const all = hasUsers({ kind }) && !dropsUserId({ readAs: readAsOf(kind, reading) }) ? pathsOfUserId(known) : [];
  return all.filter((path) => !isSamePath(path, userPathIn(reading))).flatMap(rawPathsOf);
}

/** A source belongs to one input, so the entries that another one includes would be left out in silence. */
function refusalToShare(url: string): Fault {
  return new Fault(
    "fatal",
    `Two inputs hold the archive ${url}, and the first reads only the entries that it includes. An archive is read as one input, so unpack it, or exclude it from one of them.`,
  );
}

async function listKind(
  { definition, known }: Inputs,
  kind: SourceKind,
  run: RequestedRun & ListingLake,
  signal: AbortSignal,
): Promise<Listing> {
  const { inputs, isBackfill } = inputsToList(definition, kind, run);
  const listed = await Promise.all(inputs.map(async (input) => ({ input, found: await discover(input, run, signal) })));
  const holderOf = isBackfill ? await holderFinder({ definition, known }, kind) : undefined;

  const selectors = new Map<Input, Awaited<ReturnType<typeof entrySelector>>>();
  const usualReadAs = new Map<Input, string[]>();

  function readAsUnder(input: Input, url: string, entries: Selection | undefined): string {
    const { reading } = input;
    const version = readerVersionFor(url);
    const isBoth = isInputOfBothKinds(url, definition) || SOURCE_KINDS.every((each) => run[each] === url);
    if (isBoth || entries) return readAsOf(kind, { ...reading, ...entries, version, holdsBothKinds: isBoth });
    if (!usualReadAs.has(input)) usualReadAs.set(input, []);
    const byVersion = usualReadAs.get(input)!;
    byVersion[version] ??= readAsOf(kind, { ...reading, version });
    return byVersion[version];
  }

  const files: InputFile[] = [];
  const inEarlierInputs = new Set<string>();
  const readInPart = new Set<string>();
  let hasFilesOfNoInput = false;
  for (const { input: lister, found } of listed) {
    for (const { url, size, version } of found.files) {
      const holder = holderOf?.(url);
      if (readInPart.has(url)) throw refusalToShare(url);
      if (holder?.isExcluded || inEarlierInputs.has(url)) continue;
      const input = holder?.input ?? lister;
      if (holder && !holder.input) hasFilesOfNoInput = true;
      const keepsEarlierVersions = input.changedFiles === "keep";
      if (!selectors.has(input)) selectors.set(input, await entrySelector(input));
      const entries = selectors.get(input)!(url);
      if (entries?.include) readInPart.add(url);
      const readAs = readAsUnder(input, url, entries);
      files.push({ url, size, version, kind, input: input.id, readAs, keepsEarlierVersions });
    }
    if (found !== listed.at(-1)!.found) for (const { url } of found.files) inEarlierInputs.add(url);
  }
  return { inputs: listed, files, otherUserPaths: hasFilesOfNoInput ? userPathsBeyond(inputs[0]!, known) : [] };
}

export async function listInputs(
  given: Inputs,
  run: RequestedRun & ListingLake,
  signal: AbortSignal,
): Promise<Listing> {
  const byKind = await Promise.all(kindsOf(given.definition).map((kind) => listKind(given, kind, run, signal)));
  return {
    inputs: byKind.flatMap(({ inputs }) => inputs),
    files: byKind.flatMap(({ files }) => files),
    otherUserPaths: byKind.flatMap(({ otherUserPaths }) => otherUserPaths),
  };
}
