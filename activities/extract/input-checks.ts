import { isWithin } from "../../lake/core/store/location.ts";
import { kindsOf } from "../../lake/domain/definition/definition.ts";
import type { Definition } from "../../lake/domain/definition/definition.ts";
import { inputsOfKind } from "../../lake/domain/definition/inputs.ts";
import { inputFinder } from "../../lake/domain/input/input-of-file.ts";
import { readAsOf, readingOf, withoutOwnColumns } from "../../lake/domain/input/read-as.ts";
import { splitField } from "../../lake/domain/model/fields.ts";
import type { Reading } from "../../lake/domain/model/fields.ts";
import { kindOf } from "../../lake/domain/model/kinds.ts";
import { fileTablesOf } from "../../lake/domain/model/own-tables.ts";
import { isBuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { isEarlierVersion, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { NO_REMOVAL_LIMIT } from "../../lake/domain/run/options.ts";
import type { Settings } from "../../lake/domain/run/options.ts";
import { currentState, definitionOfState } from "../../lake/domain/state/history.ts";
import { inputsOfSource } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { Fault } from "../../lake/fault.ts";
import { count, some } from "../../lake/wording.ts";
import type { Listing } from "./listing.ts";

// What a run has to say about the input as it was listed, before any of it is read.

/**
 * Refuses to start a lake or a table from nothing, or to empty a table because a folder is missing.
 * Returns the warnings.
 */
export function checkSourcesExist(
  { inputs, files }: Listing,
  settings: Settings,
  manifest: Manifest | undefined,
): string[] {
  const tables = settings.maxRemoved === NO_REMOVAL_LIMIT ? undefined : manifest?.runs[0].tables;
  const hasRows = (kind: SourceKind) => Boolean(tables?.[kindOf(kind).table]?.rows);
  const empty = inputs.filter(({ found }) => found.files.length === 0);
  const isFresh = settings.mode === "overwrite" || !manifest;
  const wouldEmpty = (kind: SourceKind) => hasRows(kind) && !files.some((file) => file.kind === kind);
  const isNew = (kind: SourceKind) =>
    !isBuiltInKind(kind) && !fileTablesOf(manifest?.options).some(({ name }) => name === kind);
  const fatal = empty.filter(({ input: { kind }, found }) =>
    isFresh ? files.length === 0 || !found.exists || wouldEmpty(kind) : isNew(kind) && !found.exists,
  );
  if (fatal.length) {
    const lines = fatal.flatMap(({ found }) => found.nothing.split("\n"));
    throw new Fault("fatal", lines.filter((line, i) => lines.lastIndexOf(line) === i).join("\n"));
  }
  // Songs that were not asked for are missed only by a lake that has none.
  const missed = empty.filter(
    ({ input, found }) => found.folder || !manifest?.runs[0].tables[kindOf(input.kind).table]?.rows,
  );
  const passedOver = inputs.flatMap(({ found }) =>
    (found.passedOver ?? []).map(
      (url) =>
        `${url} was not read, since the folder ${found.folder} stands beside it. If the folder lacks some of it, unpack it there. Otherwise move it away.`,
    ),
  );
  return [...missed.map(({ found }) => found.nothing.split("\n")[0]!), ...passedOver];
}

const GAPS = {
  "broken link": "is a link that leads nowhere",
  "empty link": "is a link to an empty folder, where the lake has read files before",
  "special file": "is neither a file nor a folder",
};

/** An overwrite would take what it cannot list for gone, so it stops. An append warns. */
export function checkGaps({ inputs }: Listing, { mode }: Settings, known: Source[]): string[] {
  const gaps = inputs
    .flatMap(({ found }) => found.gaps)
    .filter(({ url, gap }) => gap !== "empty link" || known.some((source) => isWithin(source.url, url)))
    .map(({ url, gap }) => `${url} ${GAPS[gap]}`);
  if (gaps.length === 0) return [];
  const finding = `Part of the input cannot be read: ${some(gaps)}.`;
  const remedy = "Mount or restore what belongs there, or remove it from the input.";
  if (mode === "overwrite")
    throw new Fault("fatal", `${finding}\nAn overwrite would drop its rows, so nothing was changed. ${remedy}`);
  return [`${finding} ${remedy}`];
}

/** Where a table from files takes its values from, whatever its columns are. */
const placementsOf = ({ where, header, field, rules = {} }: Reading) =>
  JSON.stringify([
    where,
    header,
    field
      .map(splitField)
      .map(({ name, path }) => `${name}=${path}`)
      .sort(),
    Object.entries(rules)
      .map(([name, rule]) => [name, Object.entries(rule).sort()])
      .sort(),
  ]);

/** Sources that the run did not list cannot be read again, and keep the rows that the earlier options gave. */
export async function unlistedSourcesWarning(
  definition: Definition,
  { inputs }: Listing,
  manifest: Manifest,
  unlisted: Source[],
): Promise<string[]> {
  const isUpgrade = manifest.formatVersion === 1;
  const before = definitionOfState(currentState(manifest));
  let stale: Source[] = [];
  for (const kind of kindsOf(definition)) {
    // A change of the own columns alone reaches such sources too, through what the lake keeps of them.
    const fieldsIn = (reading: Reading) =>
      isBuiltInKind(kind) ? readAsOf(kind, withoutOwnColumns(kind, reading)) : placementsOf(reading);
    const waysOf = (each: Definition) =>
      [...new Set(inputsOfKind(each, kind).map(({ reading }) => fieldsIn(reading)))].sort().join();
    const hasChanged = isUpgrade
      ? kindOf(kind).hasPages && !definition.noEvents
      : waysOf(before) !== waysOf(definition);
    if (!hasChanged) continue;

    const defined = inputsOfKind(definition, kind);
    const holderOf = await inputFinder(defined);
    function isStale(source: Source): boolean {
      const input = holderOf(source.url).input ?? defined.find(({ id }) => id === inputsOfSource(source).at(-1));
      const readings = input ? [input.reading] : defined.map(({ reading }) => reading);
      return isUpgrade || readings.every((each) => fieldsIn(each) !== fieldsIn(readingOf(kind, source.readAs)));
    }
    const isFile = ({ url, state }: Source) => state !== "forgotten" && !isUnknownSource(url) && !isEarlierVersion(url);
    stale = [...stale, ...unlisted.filter((source) => source.kind === kind && isFile(source) && isStale(source))];
  }
  if (stale.length === 0) return [];

  const isGone = ({ kind, url }: Source) => inputs.some(({ input, found }) => input.kind === kind && found.covers(url));
  const describe = (sources: Source[], where: string) =>
    sources.length === 0
      ? []
      : `${count(sources.length, "source")} that the lake has read ${sources.length === 1 ? "is" : "are"} ${where}, such as ${sources[0]!.url}`;
  const outside = stale.filter((source) => !isGone(source));
  const files = [
    describe(stale.filter(isGone), "gone from the input"),
    describe(outside, "outside this run's folder or pattern"),
  ]
    .flat()
    .join(", and ");
  return [
    isUpgrade
      ? `${files}. The events table has the plays of such files, and lacks their other events until a run reads them.`
      : `The fields to read have changed, and ${files}. Such files keep their rows as they were read.`,
  ];
}
