import { Fault } from "../../lake/fault.ts";
import type { Discovery } from "../../lake/input/discover.ts";
import { readAs } from "../../lake/input/read.ts";
import { SOURCE_KINDS, isUnknownSource } from "../../lake/model/records.ts";
import type { SourceKind } from "../../lake/model/records.ts";
import type { Settings } from "../../lake/run/options.ts";
import type { Source } from "../../lake/state/kept.ts";
import { FORMAT_VERSION } from "../../lake/state/manifest.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import { isWithin } from "../../lake/store/location.ts";
import { count, some } from "../../lake/wording.ts";
import type { Run } from "../step.ts";

// What a run has to say about the input as it was listed, before any of it is read.

export type FoundSources = Record<SourceKind, Discovery>;

/** Refuses to start a lake from nothing, or to empty a table because a folder is missing. Returns the warnings. */
export function checkSourcesExist(found: FoundSources, settings: Settings, manifest: Manifest | undefined): string[] {
  const tables = settings.maxRemoved === "100%" ? undefined : manifest?.runs[0].tables;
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

/** Sources that are gone cannot be read again, and keep the rows that the earlier options gave. */
export function goneSourcesWarning(run: Run, manifest: Manifest, gone: Source[]): string[] {
  const isUpgrade = manifest.formatVersion < FORMAT_VERSION;
  const hasChanged = (kind: SourceKind) => readAs(kind, manifest.runs[0].options) !== readAs(kind, run);
  const stale = gone.filter(
    ({ kind, url, state, readAs: earlier }) =>
      (isUpgrade ? kind === "logs" : hasChanged(kind)) &&
      earlier !== readAs(kind, run) &&
      state !== "forgotten" &&
      !isUnknownSource(url),
  );
  if (stale.length === 0) return [];
  const files = `${count(stale.length, "source")} that the lake has read ${stale.length === 1 ? "is" : "are"} gone from the input, such as ${stale[0]!.url}`;
  return [
    isUpgrade
      ? `${files}. The events table has the plays of such files, and lacks their other events until they are back.`
      : `The fields to read have changed, and ${files}. Such files keep their rows as they were read.`,
  ];
}
