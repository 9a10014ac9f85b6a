import { isDeepStrictEqual } from "node:util";
import { child, isWithin } from "../lake/core/store/location.ts";
import type { Store } from "../lake/core/store/store.ts";
import { unlessDamaged } from "../lake/damage.ts";
import { definitionOfOptions } from "../lake/domain/definition/definition.ts";
import { placedInputs } from "../lake/domain/definition/inputs.ts";
import type { Input } from "../lake/domain/definition/inputs.ts";
import { inputFinder } from "../lake/domain/input/input-of-file.ts";
import { isPlaceOf } from "../lake/domain/input/names.ts";
import { hasUsers } from "../lake/domain/model/kinds.ts";
import { fileOfSource } from "../lake/domain/model/source-names.ts";
import { isSamePath } from "../lake/domain/model/user-paths.ts";
import { readsSources } from "../lake/domain/run/commands.ts";
import { lastingOptions } from "../lake/domain/run/options.ts";
import type { Erased } from "../lake/domain/state/erased.ts";
import { currentState, definitionOfState, loadHistory } from "../lake/domain/state/history.ts";
import type { State } from "../lake/domain/state/history.ts";
import { inputsOfSource, withInput } from "../lake/domain/state/kept.ts";
import type { Source } from "../lake/domain/state/kept.ts";
import {
  asKnownInput,
  isSameInput,
  mergeInputs,
  pathsOfUserId,
  placeOf,
  withPathsOfMoved,
} from "../lake/domain/state/known-inputs.ts";
import type { KnownInput } from "../lake/domain/state/known-inputs.ts";
import type { Manifest } from "../lake/domain/state/manifest.ts";
import type { StoredDefinition } from "../lake/domain/state/stored-definition.ts";
import { Fault } from "../lake/fault.ts";
import { groupBy, isSameList } from "../lake/lists.ts";
import { extractsOf, withExtracts } from "./change.ts";
import type { Change } from "./change.ts";
import type { RequestedRun, Run } from "./run.ts";

// What a run knows of its lake's inputs.
// Where that is more than the last commit knew, it is in the run's folder, and the run's commit makes it the lake's.

export interface RunInputs {
  known: KnownInput[];
  /**
   * The inputs that this run brings, or moves files to.
   * They may take over sources whose own input the lake no longer has.
   */
  arriving: Input[];
  /** The inputs that the lake has now. */
  present: Pick<Input, "kind" | "id">[];
}

const inputsKey = (run: RequestedRun) => `${run.folder}/inputs.json`;

const inputsOfState = (state: State) => placedInputs(definitionOfState(state));

/** A lake of an earlier format has no record of its inputs, so they are those of the states that it keeps. */
async function recordedInputs(lake: Store, manifest: Manifest | undefined): Promise<KnownInput[]> {
  if (!manifest) return [];
  const past = manifest.inputs ? [] : await unlessDamaged(loadHistory(lake, manifest));
  const states = [...(past ?? []), currentState(manifest)];
  return mergeInputs(manifest.inputs ?? [], states.flatMap(inputsOfState).map(asKnownInput));
}

/** What the list of erased users knows of the inputs. One of format 3 has paths without saying whose they are. */
function inputsOfErased({ pathsByInput, userPaths = [] }: Erased, known: KnownInput[]): KnownInput[] {
  if (pathsByInput)
    return Object.entries(pathsByInput).map(([id, userid]) => ({ kind: "logs", id, paths: { userid } }));
  const explained = pathsOfUserId(known);
  const userid = userPaths.filter((path) => !explained.some((each) => isSamePath(each, path)));
  return known.filter(hasUsers).map(({ kind, id }) => ({ kind, id, paths: { userid } }));
}

interface Records {
  manifest: Manifest | undefined;
  stored: StoredDefinition | undefined;
  erased: Erased | undefined;
}

/** The present inputs that the last commit did not have, or that files have moved to since. */
function arrivingInputs(run: RequestedRun, present: Input[], { manifest, stored }: Records): Input[] {
  // A lake's first definition takes over all that its flags have read, however they spelt the place.
  if (!manifest?.inputs || (stored?.definition && !manifest.definition?.definition)) return present;
  if (!readsSources(run.command)) return [];
  if (run.movedFrom) return present;
  const before = inputsOfState(currentState(manifest));
  const wasThere = (input: Input) =>
    before.some((each) => isSameInput(each, input) && (!input.movedFrom || each.movedFrom === input.movedFrom));
  return present.filter((input) => !wasThere(input));
}

/** Joins the run's own inputs with all that the lake's three records know, and saves the result if it is news. */
export async function inputsAtStart(lake: Store, run: RequestedRun, records: Records) {
  const { manifest, stored, erased } = records;
  const present = placedInputs(stored?.definition ?? definitionOfOptions(lastingOptions(run)));
  const recorded = await recordedInputs(lake, manifest);
  const defined = withPathsOfMoved(
    mergeInputs(recorded, [...(stored?.inputs ?? []), ...present.map(asKnownInput)]),
    present.map((input) => ({ ...input, movedFrom: input.movedFrom ?? run.movedFrom })),
  );
  // The list of the erased gives paths alone, so all else that is known of an input comes after it again.
  const known = mergeInputs(defined, erased ? [...inputsOfErased(erased, defined), ...defined] : []);

  const arriving = arrivingInputs(run, present, records);
  const hasNewInputs = arriving.length > 0 || !isDeepStrictEqual(known, manifest?.inputs);
  const inputs: RunInputs = { known, arriving, present: present.map(({ kind, id }) => ({ kind, id })) };
  if (hasNewInputs) await lake.write(inputsKey(run), Buffer.from(JSON.stringify(inputs)));
  return { known, hasNewInputs };
}

/** Undefined if the run knows no more than the last commit. */
export async function changedInputs(lake: Store, run: Run): Promise<RunInputs | undefined> {
  if (!run.found.hasNewInputs) return undefined;
  const file = await lake.read(inputsKey(run));
  if (file) return JSON.parse(file.bytes.toString()) as RunInputs;
  throw new Fault("fatal", `${child(lake.root, inputsKey(run))} is missing. Start a new run.`);
}

/**
 * Whether an input that holds a file stands in for the input `id`, which has left.
 * It does if the file is no longer in that input's place, or if it names the same place or a part of it.
 * A wider place may hold the files of quite different inputs.
 */
function standsIn(input: Input, id: string, url: string): boolean {
  const place = placeOf(id);
  const isUsualFolder = input.isRoot && isPlaceOf(input.kind, place.slice(place.lastIndexOf("/") + 1));
  return !isWithin(url, place) || isWithin(placeOf(input.id), place) || isUsualFolder;
}

/** Returns a function that hands sources to the arriving inputs. It gives the same list if none changes hands. */
export async function sourceAdopter(lake: Store, run: Run): Promise<(sources: Source[]) => Source[]> {
  const { arriving = [], present = [] } = (await changedInputs(lake, run)) ?? {};
  const byKind = [...groupBy(arriving, ({ kind }) => kind)];
  const holderOf = new Map(
    await Promise.all(byKind.map(async ([kind, inputs]) => [kind, await inputFinder(inputs)] as const)),
  );

  function adopted(source: Source): Source {
    const { kind } = source;
    const url = fileOfSource(source.url);
    const id = inputsOfSource(source).at(-1);
    if (present.some((input) => input.kind === kind && input.id === id)) return source;
    const { input, isExcluded } = holderOf.get(kind)?.(url) ?? {};
    return input && !isExcluded && (id === undefined || standsIn(input, id, url))
      ? { ...source, inputs: withInput(source, input.id) }
      : source;
  }
  return (sources) => {
    const after = arriving.length > 0 ? sources.map(adopted) : sources;
    return isSameList(after, sources) ? sources : after;
  };
}

/** The change with its sources handed to the inputs that arrive with this run. */
export async function withSourcesAdopted(lake: Store, change: Change): Promise<Change> {
  if (!change.run.found.hasNewInputs) return change;
  const adopt = await sourceAdopter(lake, change.run);
  const { sources: before, parts } = await extractsOf(lake, change);
  const sources = adopt(before);
  return sources === before ? change : withExtracts(change, { sources, parts });
}
