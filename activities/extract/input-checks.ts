import { isWithin } from "../../lake/core/store/location.ts";
import type { Discovery } from "../../lake/domain/input/discover.ts";
import { readAsUnder, readingFlags } from "../../lake/domain/input/read-as.ts";
import { isUnknownSource, SOURCE_KINDS } from "../../lake/domain/model/records.ts";
import type { SourceKind } from "../../lake/domain/model/records.ts";
import { NO_REMOVAL_LIMIT } from "../../lake/domain/run/options.ts";
import type { Settings } from "../../lake/domain/run/options.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { FORMAT_VERSION } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { Fault } from "../../lake/fault.ts";
import { count, some } from "../../lake/wording.ts";
import type { Run } from "../step.ts";

// What a run has to say about the input as it was listed, before any of it is read.

export type FoundSources = Record<SourceKind, Discovery>;

/** Refuses to start a lake from nothing, or to empty a table because a folder is missing. Returns the warnings. */
export function checkSourcesExist(found: FoundSources, settings: Settings, manifest: Manifest | undefined): string[] {
  const tables = settings.maxRemoved === NO_REMOVAL_LIMIT ? undefined : manifest?.runs[0].tables;
  const hasRows = { songs: Boolean(tables?.songs.rows), logs: Boolean(tables?.time.rows) };
  const empty = SOURCE_KINDS.filter((kind) => found[kind].files.length === 0);
  const isFresh = settings.mode === "overwrite" || !manifest;
  const fatal = empty.filter((kind) => isFresh && (empty.length === 2 || !found[kind].exists || hasRows[kind]));
  if (fatal.length) {
    const lines = fatal.flatMap((kind) => found[kind].nothing.split("\n"));
    throw new Fault("fatal", lines.filter((line, i) => lines.lastIndexOf(line) === i).join("\n"));
  }
  // Songs that were not asked for are missed only by a lake that has none.
  const missed = empty.filter((kind) => found[kind].folder || !manifest?.runs[0].tables.songs.rows);
  const passedOver = SOURCE_KINDS.flatMap((kind) =>
    (found[kind].passedOver ?? []).map(
      (url) =>
        `${url} was not read, since the folder ${found[kind].folder} stands beside it. If the folder lacks some of it, unpack it there. Otherwise move it away.`,
    ),
  );
  return [...missed.map((kind) => found[kind].nothing.split("\n")[0]!), ...passedOver];
}

const GAPS = {
  "broken link": "is a link that leads nowhere",
  "empty link": "is a link to an empty folder, where the lake has read files before",
  "special file": "is neither a file nor a folder",
};

/** An overwrite would take what it cannot list for gone, so it stops. An append warns. */
export function checkGaps(found: FoundSources, { mode }: Settings, known: Source[]): string[] {
  const gaps = [...found.songs.gaps, ...found.logs.gaps]
    .filter(({ url, gap }) => gap !== "empty link" || known.some((source) => isWithin(source.url, url)))
    .map(({ url, gap }) => `${url} ${GAPS[gap]}`);
  if (gaps.length === 0) return [];
  const finding = `Part of the input cannot be read: ${some(gaps)}.`;
  const remedy = "Mount or restore what belongs there, or remove it from the input.";
  if (mode === "overwrite")
    throw new Fault("fatal", `${finding}\nAn overwrite would drop its rows, so nothing was changed. ${remedy}`);
  return [`${finding} ${remedy}`];
}

/** Sources that the run did not list cannot be read again, and keep the rows that the earlier options gave. */
export function unlistedSourcesWarning(
  run: Run,
  found: FoundSources,
  manifest: Manifest,
  unlisted: Source[],
): string[] {
  const isUpgrade = manifest.formatVersion < FORMAT_VERSION;
  const { options, appliedOptions = options } = manifest.runs[0];
  const stale = SOURCE_KINDS.flatMap((kind) => {
    const wanted = readAsUnder(kind, run)("");
    const hasChanged = isUpgrade ? kind === "logs" : readAsUnder(kind, appliedOptions)("") !== wanted;
    if (!hasChanged) return [];
    const isStale = ({ readAs }: Source) => isUpgrade || readingFlags(kind, readAs) !== readingFlags(kind, wanted);
    return unlisted.filter(
      (source) =>
        source.kind === kind && source.state !== "forgotten" && !isUnknownSource(source.url) && isStale(source),
    );
  });
  if (stale.length === 0) return [];

  const isGone = ({ kind, url }: Source) => found[kind].covers(url);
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
