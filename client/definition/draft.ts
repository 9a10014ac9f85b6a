import { isDeepStrictEqual } from "node:util";
import { stringify } from "yaml";
import { child, isWithin, parseLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { DEFINITION_FILE, definitionOfOptions } from "../../lake/domain/definition/definition.ts";
import type { Definition, FieldDefinition, InputDefinition } from "../../lake/domain/definition/definition.ts";
import { inputsOfKind, isInputOfBothKinds } from "../../lake/domain/definition/inputs.ts";
import type { Input } from "../../lake/domain/definition/inputs.ts";
import { discover } from "../../lake/domain/input/discover.ts";
import type { Discovery, Listed } from "../../lake/domain/input/discover.ts";
import { isArchiveName, isFolderOf } from "../../lake/domain/input/names.ts";
import { filesToSample } from "../../lake/domain/input/sample.ts";
import { urlChooser } from "../../lake/domain/input/selection.ts";
import { pathOfField } from "../../lake/domain/model/fields.ts";
import { KINDS } from "../../lake/domain/model/kinds.ts";
import { SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";
import type { BuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import { fileOfSource, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { DEFAULT_LASTING } from "../../lake/domain/run/options.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { readCurrentDefinition } from "../../lake/domain/state/current-definition.ts";
import { SOURCES } from "../../lake/domain/state/kept.ts";
import { readManifest } from "../../lake/domain/state/manifest.ts";
import { Fault } from "../../lake/fault.ts";
import { count, shellWord, some } from "../../lake/wording.ts";
import { filesOfEachName, pathUnder, selectionUnder } from "./guess/files.ts";
import { offersOf } from "./guess/offers.ts";
import type { Offer } from "./guess/offers.ts";
import { allRecords, propose, sampleOfInput, seemsData, seemsOtherLayout } from "./guess/survey.ts";
import type { Proposal, Sample } from "./guess/survey.ts";
import { tryReading } from "./guess/trial.ts";
import type { Trial } from "./guess/trial.ts";
import { knownExports } from "./known-exports.ts";
import {
  badRecordsFinding,
  causeOfNoPlays,
  doubtfulPlayFindings,
  eventFindings,
  lackingArtistWarning,
  misfitFindings,
  playsFinding,
  wouldFailRun,
} from "./verdict.ts";
import type { Tried } from "./verdict.ts";

// What `init` proposes. This is the one place that guesses, and each guess is written into the file as a comment.

export interface Draft {
  lake: string;
  definition: Definition;
  /** Comments for some of the definition's keys, and for the parts of each kind's inputs. */
  notes: Partial<Record<keyof Definition | "lake", string>>;
  inputNotes: Partial<Record<BuiltInKind, Record<string, string>>>;
  offers: Offer[];
  /** What to tell the person: what the input was taken for, and what needs a look. */
  findings: string[];
  warnings: string[];
  /** Set if the sample gives no play, to say what it lacks. */
  failure?: string;
}

/** An export may have its history among thousands of other files. Songs come in millions, and are all alike. */
const MAX_FILES_LISTED = { file: 1000, byte: 20_000 };

const emptyDraft = (lake: string, definition: Definition): Draft => ({
  lake,
  definition,
  notes: {},
  inputNotes: {},
  offers: [],
  findings: [],
  warnings: [],
});

/** What has been seen of an input. */
interface Look {
  found: Discovery;
  /** The files that were sampled. */
  files: Listed[];
  holdsBothKinds: boolean;
  sample: Sample;
}

async function lookAt(input: Input<BuiltInKind>, lake: string, definition: Definition): Promise<Look> {
  const most = MAX_FILES_LISTED[KINDS[input.kind].measure];
  const found = await discover(input, { output: lake, ownsEvents: false, definedBy: "flags" }, undefined, most);
  const holdsBothKinds = found.files.some(({ url }) => isInputOfBothKinds(url, definition));
  const files = filesToSample(found.files);
  const sample = await sampleOfInput(input, files, holdsBothKinds);
  if (sample.every((document) => seemsData(input.kind, document))) return { found, files, holdsBothKinds, sample };

  const more = (await filesOfEachName(found.files)).filter((file) => !files.includes(file));
  sample.push(...(await sampleOfInput(input, more, holdsBothKinds)));
  return { found, files: [...files, ...more], holdsBothKinds, sample };
}

/** Under `--input`, each folder or archive that has files of the kind becomes an input. */
function placesOf({ from, isRoot }: Input<BuiltInKind>, { files }: Discovery): string[] {
  const placeOf = (url: string) =>
    url === from ? url : child(from!, url.slice(from!.length).split("/").find(Boolean)!);
  return isRoot ? [...new Set(files.map(({ url }) => placeOf(url)))] : [from!];
}

/** The inputs that a proposal makes of a place, and what they make of the sample. */
interface Attempt extends Tried {
  inputs: InputDefinition[];
  columns: Definition["columns"];
  /** The sampled files that the inputs do not read, and how many files of the listing they do. */
  leftOut: Sample;
  filesRead: number;
  filesTried: number;
}

async function attempt(
  asked: Input<BuiltInKind>,
  { found, holdsBothKinds, sample }: Look,
  header?: string[],
): Promise<Attempt> {
  const { kind } = asked;
  const proposal = propose(kind, sample);
  const { known, where, playPages, fields } = proposal;
  const columns = Object.keys(known?.columns ?? {}).length > 0 ? { [kind]: known!.columns } : undefined;

  const reading = {
    ...(header && { header }),
    ...(where && { where }),
    ...(playPages && { playPages }),
    ...(Object.keys(fields).length > 0 && { fields }),
  };

  const inputs: InputDefinition[] = [];
  const leftOut: Sample = [];
  const read: Listed[] = [];
  for (const from of placesOf(asked, found)) {
    const folder = asked.isRoot || (isArchiveName(from) && found.files[0]!.url === from) ? from : found.folder;
    const chosen = await selectionUnder({ from, folder }, sample, proposal);
    inputs.push({ from, ...chosen.selection, ...reading });
    leftOut.push(...chosen.leftOut);

    const choose = await urlChooser(folder, chosen.selection);
    read.push(...found.files.filter(({ url }) => (!asked.isRoot || isWithin(url, from)) && choose(url) !== "nothing"));
  }

  const files = filesToSample(read);
  function retry(changes: Partial<InputDefinition>): Promise<Trial> {
    const [input] = inputsOfKind({ columns, [kind]: [{ ...inputs[0]!, ...changes }] }, kind);
    return tryReading(input!, files, holdsBothKinds);
  }
  const records = allRecords(proposal.data.length > 0 ? proposal.data : sample);
  const counts = { filesRead: read.length, filesTried: files.length };
  return { kind, proposal, records, inputs, columns, leftOut, ...counts, retry, trial: await retry({}) };
}

/**
 * A table without a header row is a known export only if that export's header makes plays of it, and no bad records.
 */
async function attemptWithHeader(asked: Input<BuiltInKind>, look: Look): Promise<Attempt | undefined> {
  for (const header of knownExports().flatMap((known) => (known.header ? [known.header] : []))) {
    const reading = { ...asked.reading, header };
    const sample = await sampleOfInput({ ...asked, reading }, look.files, look.holdsBothKinds);
    const tried = await attempt(asked, { ...look, sample }, header);
    if (tried.proposal.known && tried.trial.plays.length > 0 && !wouldFailRun(tried.trial)) return tried;
  }
  return undefined;
}

function describeLayout(draft: Draft, { kind, proposal, leftOut }: Attempt, { found }: Look): void {
  const { known, fields } = proposal;
  if (known) draft.findings.push(`It recognises the ${kind}: ${known.title}`);
  else if (Object.keys(fields).length > 0)
    draft.findings.push(`It guesses how to read these fields of the ${kind}: ${Object.keys(fields).join(", ")}.`);

  const otherLayouts = leftOut.filter((document) => seemsOtherLayout(kind, document, proposal));
  const others = leftOut.filter((document) => !otherLayouts.includes(document));
  const names = others.map(({ file }) => pathUnder(found.folder, file));
  if (names.length > 0) draft.findings.push(`It leaves out files that hold no ${kind}: ${some(names, 3)}.`);
  if (otherLayouts.length > 0)
    draft.warnings.push(
      `These seem to be ${kind} in another layout, and are excluded: ${some(
        otherLayouts.map(({ file }) => file),
        3,
      )}. If they hold other ${KINDS[kind].rowNoun}s, give them an input of their own.`,
    );
}

async function describeResult(draft: Draft, tried: Attempt): Promise<void> {
  const { kind, trial, filesRead, filesTried } = tried;
  const { hasPages } = KINDS[kind];
  if (filesTried === 0) {
    draft.warnings.push(
      `The archives of the ${kind} are too large to sample, so nothing was guessed or tried. Unpack one, and run init on that.`,
    );
    return;
  }

  draft.findings.push(...eventFindings(tried), ...(await misfitFindings(tried)));
  if (hasPages && trial.plays.length === 0) {
    draft.failure = causeOfNoPlays(tried);
    return;
  }

  if (trial.bad > 0) draft.warnings.push(badRecordsFinding(tried));
  if (!hasPages) return;
  const ofPart = trial.isWhole && filesTried === filesRead ? "" : " It is only a part of the input.";
  draft.findings.push(playsFinding(trial) + ofPart, ...(await doubtfulPlayFindings(tried)));
  draft.warnings.push(...lackingArtistWarning(trial));
}

/** Adds one kind's inputs to the draft, and says what they make of the sample. */
async function draftInputs(draft: Draft, asked: Input<BuiltInKind>, askedDefinition: Definition): Promise<void> {
  const { kind } = asked;
  const look = await lookAt(asked, draft.lake, askedDefinition);
  const { files, nothing } = look.found;
  if (files.length === 0 && (KINDS[kind].isRequired || !asked.isRoot)) throw new Fault("fatal", nothing);
  if (files.length === 0) return;

  const mayLackHeader = KINDS[kind].hasPages && allRecords(look.sample).length === 0;
  const tried = (mayLackHeader && (await attemptWithHeader(asked, look))) || (await attempt(asked, look));
  const { proposal, inputs, columns, records, trial, filesTried } = tried;
  draft.definition[kind] = inputs;
  if (columns) draft.definition.columns = columns;
  draft.offers.push(...offersOf(inputsOfKind(draft.definition, kind)[0]!, records));

  const size = `The sample was ${count(trial.good + trial.bad + trial.filtered, "record")} of ${count(filesTried, "file")}.`;
  draft.notes[kind] = [proposal.known?.title ?? [], size].flat().join("\n");
  draft.inputNotes[kind] = {
    include: "These files hold the plays, and no other file of the export is read.",
    exclude: `A guess: these files hold no ${kind} of this layout.`,
    ...proposal.notes,
  };
  describeLayout(draft, tried, look);
  await describeResult(draft, tried);
}

export async function draftOfInput(given: {
  input?: string;
  songs?: string;
  logs?: string;
  output?: string;
}): Promise<Draft> {
  const { songs, logs, input = logs ? undefined : parseLocation("."), output: lake = parseLocation("lake") } = given;
  if (await readCurrentDefinition(await openStore(lake)))
    throw new Fault(
      "usage",
      `${lake} is a lake already. To keep it as it is, run: sparkify init --lake ${shellWord(lake)}`,
    );

  const asked = definitionOfOptions({ ...DEFAULT_LASTING, input, songs, logs });
  const draft = emptyDraft(lake, { format: "hive" });
  for (const each of SOURCE_KINDS.flatMap((kind) => inputsOfKind(asked, kind)).filter(({ from }) => from !== undefined))
    await draftInputs(draft, each, asked);

  // An archive that is the whole input is read by its folders, even if it has no songs.
  if (input && !draft.definition.songs && isDeepStrictEqual(draft.definition.logs, [{ from: input }]))
    draft.definition = { format: "hive", input };
  return draft;
}

function commonFolder(urls: string[]): string {
  let folder = urls[0]!.slice(0, urls[0]!.lastIndexOf("/"));
  for (const url of urls)
    while (!isWithin(url, folder) && folder.includes("/")) folder = folder.slice(0, folder.lastIndexOf("/"));
  return folder;
}

/**
 * For a lake that does not record its input, as one of format 1 does not: the folders that hold the
 * sources which it has read.
 */
async function guessInputs(draft: Draft, store: Store): Promise<void> {
  const sources = await loadRows(store, (await readManifest(store)).lists.sources, SOURCES);
  for (const kind of SOURCE_KINDS) {
    const urls = sources.flatMap((source) =>
      source.kind === kind && !isUnknownSource(source.url) ? fileOfSource(source.url) : [],
    );
    if (urls.length === 0 || draft.definition[kind]) continue;
    // So far, all the logs may be of one month.
    const names = commonFolder(urls).split("/");
    const usual = names.findLastIndex((name) => isFolderOf(kind, name));
    draft.definition[kind] = [{ from: names.slice(0, usual < 0 ? undefined : usual + 1).join("/") }];
    draft.notes[kind] =
      `A guess: the lake does not record its input, and this folder holds the ${count(urls.length, "file")} that it has read.`;
  }
  const remedy = draft.definition.logs
    ? `Check the guess in ${DEFINITION_FILE}`
    : `Add logs and songs to ${DEFINITION_FILE}`;
  draft.warnings.push(`The lake does not record its input. ${remedy}.`);
}

/** The file of a lake that exists must change no table, so a guess at its fields is only a comment. */
function suggestMapping(
  draft: Draft,
  { kind, reading }: Input<BuiltInKind>,
  { fields, where, playPages }: Proposal,
): void {
  const isNew = ([name, field]: [string, FieldDefinition]) =>
    Object.keys(field).join() !== "from" || pathOfField(reading, name) === undefined;
  const changes = Object.entries(fields).filter(isNew);
  if (changes.length === 0 && !where && !playPages) return;
  const suggestion = stringify(
    { fields: changes.length > 0 ? Object.fromEntries(changes) : undefined, where, playPages },
    { collectionStyle: "flow", lineWidth: 0 },
  );
  draft.notes[kind] = [
    draft.notes[kind] ?? [],
    `A guess, which is not switched on: the sample suggests that the input should have\n${suggestion.trim()}`,
  ]
    .flat()
    .join("\n");
  draft.findings.push(`A comment suggests another way to read the ${kind}.`);
}

export async function draftOfLake(lake: string): Promise<Draft> {
  const store = await openStore(lake);
  const current = await readCurrentDefinition(store);
  // This says why there is none.
  if (!current) await readManifest(store);
  const draft = emptyDraft(lake, current!.definition);
  if (!draft.definition.input && !draft.definition.logs) await guessInputs(draft, store);

  for (const kind of SOURCE_KINDS) {
    const [input] = inputsOfKind(draft.definition, kind);
    // The raw files may be gone, or out of this machine's reach.
    const seen = await lookAt(input!, lake, draft.definition).catch((error: unknown) =>
      error instanceof Fault ? undefined : Promise.reject(error),
    );
    if (!seen) continue;
    draft.offers.push(...offersOf(input!, allRecords(seen.sample)));
    if (current!.definedBy === "flags") suggestMapping(draft, input!, propose(kind, seen.sample));
  }
  return draft;
}
