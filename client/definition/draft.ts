import { child, isWithin, parseLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { declaredColumns, DEFINITION_FILE, definitionOfOptions } from "../../lake/domain/definition/definition.ts";
import type { Definition } from "../../lake/domain/definition/definition.ts";
import { inputsOf, inputsOfKind, isInputOfBothKinds } from "../../lake/domain/definition/inputs.ts";
import type { Input } from "../../lake/domain/definition/inputs.ts";
import { asColumnName, isBuiltInName, MAX_OWN_COLUMNS } from "../../lake/domain/definition/rules.ts";
import { discover } from "../../lake/domain/input/discover.ts";
import { isFolderOf } from "../../lake/domain/input/names.ts";
import { sampleOf } from "../../lake/domain/input/sample.ts";
import type { SpareField } from "../../lake/domain/input/sample.ts";
import { plainKey } from "../../lake/domain/model/fields.ts";
import { fileOfSource, isUnknownSource, SOURCE_KINDS } from "../../lake/domain/model/records.ts";
import type { SourceKind } from "../../lake/domain/model/records.ts";
import { DEFAULTS, lastingOptions } from "../../lake/domain/run/options.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { readCurrentDefinition } from "../../lake/domain/state/current-definition.ts";
import { SOURCES } from "../../lake/domain/state/kept.ts";
import { readManifest } from "../../lake/domain/state/manifest.ts";
import { Fault } from "../../lake/fault.ts";
import { count, digits, shellWord } from "../../lake/wording.ts";

// What `init` proposes. This is the one place that guesses, and each guess is written into the file as a comment.

/** A field of the sample that could be a column. */
export interface Offer extends SpareField {
  kind: SourceKind;
  name: string;
}

export interface Draft {
  lake: string;
  definition: Definition;
  /** Comments for some of the definition's keys. */
  notes: Partial<Record<keyof Definition | "lake", string>>;
  offers: Offer[];
  warnings: string[];
}

const MAX_FILES_LISTED = 1000;

function offersOf(kind: SourceKind, fields: SpareField[], definition: Definition): Offer[] {
  const taken = new Set(declaredColumns(definition, kind).map(({ name }) => plainKey(name)));
  const offers: Offer[] = [];
  for (const field of fields.toSorted((a, b) => b.share - a.share)) {
    const plain = asColumnName(field.path);
    const name = isBuiltInName(kind, plain) ? asColumnName(`${kind === "songs" ? "song" : "log"}_${plain}`) : plain;
    const isPathUsable = field.path.split(".").every(plainKey);
    if (!isPathUsable || taken.has(plainKey(name)) || taken.size === MAX_OWN_COLUMNS) continue;
    taken.add(plainKey(name));
    offers.push({ ...field, kind, name });
  }
  return offers;
}

async function lookAt(input: Input, lake: string, definition: Definition) {
  const found = await discover(input, { output: lake, ownsEvents: false }, undefined, MAX_FILES_LISTED);
  const holdsBothKinds = found.files.some(({ url }) => isInputOfBothKinds(url, definition));
  const sample = await sampleOf(input, found.files, holdsBothKinds);
  return { found, sample, offers: offersOf(input.kind, sample.spareFields, definition) };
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

  const asked = definitionOfOptions({ ...lastingOptions(DEFAULTS), input, songs, logs });
  const draft: Draft = { lake, definition: { format: "hive" }, notes: {}, offers: [], warnings: [] };
  for (const each of inputsOf(asked).filter(({ from }) => from !== undefined)) {
    const { kind } = each;
    const { found, sample, offers } = await lookAt(each, lake, asked);
    if (found.files.length === 0 && (kind === "logs" || !each.isRoot)) throw new Fault("fatal", found.nothing);
    if (found.files.length === 0) continue;

    // Under --input, each folder or archive that has files of this kind becomes an input.
    const placeOf = (url: string) =>
      url === input ? url : child(input!, url.slice(input!.length).split("/").find(Boolean)!);
    const places = each.isRoot ? [...new Set(found.files.map(({ url }) => placeOf(url)))] : [each.from!];
    draft.definition[kind] = places.map((from) => ({ from }));
    draft.notes[kind] =
      `The sample was ${count(sample.records + sample.rejected, "record")} of ${count(sample.files, "file")}.`;
    draft.offers.push(...offers);
    if (sample.rejected > sample.records) {
      const finding = `${digits(sample.rejected)} of the sample's ${kind} records are bad. If their fields have other names, say where they are under fields.`;
      draft.notes[kind] += `\n${finding}`;
      draft.warnings.push(finding);
    }
  }
  // An archive that is the whole input is read by its folders, even if it has no songs.
  if (input && draft.definition.logs?.[0]?.from === input && !draft.definition.songs)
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

export async function draftOfLake(lake: string): Promise<Draft> {
  const store = await openStore(lake);
  const current = await readCurrentDefinition(store);
  // This says why there is none.
  if (!current) await readManifest(store);
  const draft: Draft = { lake, definition: current!.definition, notes: {}, offers: [], warnings: [] };
  if (!draft.definition.input && !draft.definition.logs) await guessInputs(draft, store);

  for (const kind of SOURCE_KINDS) {
    const [input] = inputsOfKind(draft.definition, kind);
    // The raw files may be gone, or out of this machine's reach.
    const seen = await lookAt(input!, lake, draft.definition).catch((error: unknown) =>
      error instanceof Fault ? undefined : Promise.reject(error),
    );
    draft.offers.push(...(seen?.offers ?? []));
  }
  return draft;
}
