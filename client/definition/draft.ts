import { isDeepStrictEqual } from "node:util";
import { stringify } from "yaml";
import { child, isWithin, parseLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { DEFINITION_FILE, definitionOfOptions } from "../../lake/domain/definition/definition.ts";
import type { Definition, FieldDefinition, InputDefinition } from "../../lake/domain/definition/definition.ts";
import { inputsOf, inputsOfKind, isInputOfBothKinds } from "../../lake/domain/definition/inputs.ts";
import type { Input } from "../../lake/domain/definition/inputs.ts";
import { discover } from "../../lake/domain/input/discover.ts";
import type { Discovery, Listed } from "../../lake/domain/input/discover.ts";
import { isArchiveName, isFolderOf } from "../../lake/domain/input/names.ts";
import { filesToSample } from "../../lake/domain/input/sample.ts";
import { pathOfField } from "../../lake/domain/model/fields.ts";
import { KINDS } from "../../lake/domain/model/kinds.ts";
import { SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { fileOfSource, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { isOver } from "../../lake/domain/run/input-check.ts";
import { DEFAULT_LASTING, DEFAULTS } from "../../lake/domain/run/options.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { readCurrentDefinition } from "../../lake/domain/state/current-definition.ts";
import { SOURCES } from "../../lake/domain/state/kept.ts";
import { readManifest } from "../../lake/domain/state/manifest.ts";
import { Fault } from "../../lake/fault.ts";
import { count, digits, shellWord, some } from "../../lake/wording.ts";
import { offersOf } from "./guess/offers.ts";
import type { Offer } from "./guess/offers.ts";
import { allRecords, exclusionsUnder, propose, sampleOfInput, seemsData, tryReading } from "./guess/survey.ts";
import type { Proposal } from "./guess/survey.ts";

// What `init` proposes. This is the one place that guesses, and each guess is written into the file as a comment.

export interface Draft {
  lake: string;
  definition: Definition;
  /** Comments for some of the definition's keys, and for the parts of each kind's inputs. */
  notes: Partial<Record<keyof Definition | "lake", string>>;
  inputNotes: Partial<Record<SourceKind, Record<string, string>>>;
  offers: Offer[];
  /** What to tell the person: what the input was taken for, and what needs a look. */
  findings: string[];
  warnings: string[];
}

const MAX_FILES_LISTED = 1000;

const emptyDraft = (lake: string, definition: Definition): Draft => ({
  lake,
  definition,
  notes: {},
  inputNotes: {},
  offers: [],
  findings: [],
  warnings: [],
});

async function lookAt(input: Input, lake: string, definition: Definition) {
  const found = await discover(
    input,
    { output: lake, ownsEvents: false, definedBy: "flags" },
    undefined,
    MAX_FILES_LISTED,
  );
  const holdsBothKinds = found.files.some(({ url }) => isInputOfBothKinds(url, definition));
  const files = filesToSample(found.files);
  return { found, files, holdsBothKinds, sample: await sampleOfInput(input, files, holdsBothKinds) };
}

/** Under `--input`, each folder or archive that has files of the kind becomes an input. */
function placesOf({ from, isRoot }: Input, { files }: Discovery): string[] {
  const placeOf = (url: string) =>
    url === from ? url : child(from!, url.slice(from!.length).split("/").find(Boolean)!);
  return isRoot ? [...new Set(files.map(({ url }) => placeOf(url)))] : [from!];
}

function inputOf(from: string, folder: string, proposal: Proposal): InputDefinition {
  const { fields, playPages } = proposal;
  const exclude = exclusionsUnder(isArchiveName(from) ? from : folder, proposal);
  return {
    from,
    ...(exclude.length > 0 && { exclude }),
    ...(playPages && { playPages }),
    ...(Object.keys(fields).length > 0 && { fields }),
  };
}

function describeProposal(draft: Draft, kind: SourceKind, { title, fields, others }: Proposal): void {
  if (title) draft.findings.push(`It recognises the ${kind}: ${title}`);
  else if (Object.keys(fields).length > 0)
    draft.findings.push(`It guesses how to read these fields of the ${kind}: ${Object.keys(fields).join(", ")}.`);

  const otherLayouts = others.filter((document) => seemsData(kind, document)).map(({ file }) => file);
  if (otherLayouts.length > 0)
    draft.warnings.push(
      `These seem to be ${kind} in another layout, and are excluded: ${some(otherLayouts, 3)}. To read them, give them an input of their own.`,
    );
}

/** Adds one kind's inputs to the draft, and tries them on the sample. */
async function draftInputs(draft: Draft, asked: Input, askedDefinition: Definition): Promise<void> {
  const { kind } = asked;
  const { found, files, holdsBothKinds, sample } = await lookAt(asked, draft.lake, askedDefinition);
  if (found.files.length === 0 && (KINDS[kind].isRequired || !asked.isRoot)) throw new Fault("fatal", found.nothing);
  if (found.files.length === 0) return;

  const proposal = propose(kind, sample);
  const { definition } = draft;
  definition[kind] = placesOf(asked, found).map((from) => inputOf(from, asked.isRoot ? from : found.folder, proposal));
  if (Object.keys(proposal.columns ?? {}).length > 0) definition.columns = { [kind]: proposal.columns };
  draft.inputNotes[kind] = { ...proposal.notes, exclude: `A guess: these files hold no ${kind} of this layout.` };
  describeProposal(draft, kind, proposal);

  const [input] = inputsOfKind(definition, kind);
  const isOther = ({ url }: Listed) => proposal.others.some(({ file }) => file === url);
  const { good, bad, reason } = await tryReading(
    input!,
    files.filter((file) => !isOther(file)),
    holdsBothKinds,
  );
  draft.offers.push(...offersOf(input!, allRecords(proposal.data.length > 0 ? proposal.data : sample)));
  draft.notes[kind] = [
    proposal.title ?? [],
    `The sample was ${count(good + bad, "record")} of ${count(files.length, "file")}.`,
  ]
    .flat()
    .join("\n");
  if (!isOver(DEFAULTS.maxRejects, bad, good + bad)) return;

  const finding = `${digits(bad)} of the sample's ${kind} records are bad, which would fail a run. The first is in ${reason}. Say under fields where the values are.`;
  draft.notes[kind] += `\n${finding}`;
  draft.warnings.push(finding);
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
  for (const each of inputsOf(asked).filter(({ from }) => from !== undefined)) await draftInputs(draft, each, asked);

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

/** For a lake that does not record its input, as one of format 1 does not: the folders that hold the sources which it has read. */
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
function suggestMapping(draft: Draft, { kind, reading }: Input, { fields, playPages }: Proposal): void {
  const isNew = ([name, field]: [string, FieldDefinition]) =>
    Object.keys(field).join() !== "from" || pathOfField(reading, name) === undefined;
  const changes = Object.entries(fields).filter(isNew);
  if (changes.length === 0 && !playPages) return;
  const suggestion = stringify(
    { fields: changes.length > 0 ? Object.fromEntries(changes) : undefined, playPages },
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
