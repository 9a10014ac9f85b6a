import { periodOfPath, periodPath, tableOfPath } from "../../../lake/formats/paths.ts";
import { sourceOf } from "../../../lake/input/names.ts";
import { groupBy, sum } from "../../../lake/lists.ts";
import { dayOfPeriod, nameOfPeriod } from "../../../lake/model/periods.ts";
import { isUnknownSource, UNKNOWN_SOURCE } from "../../../lake/model/records.ts";
import type { SourceKind } from "../../../lake/model/records.ts";
import { perTable } from "../../../lake/model/schema.ts";
import { DEFAULTS, lastingOptions } from "../../../lake/run/options.ts";
import { loadRows } from "../../../lake/state/arrow-files.ts";
import { DAMAGED, hasSameBytes, keptRows, sourceKey, spansByDay } from "../../../lake/state/kept.ts";
import type { Part, Source } from "../../../lake/state/kept.ts";
import { lastKnownManifest } from "../../../lake/state/manifest.ts";
import { whole } from "../../../lake/store/store.ts";
import type { Store } from "../../../lake/store/store.ts";
import { count, digits, some } from "../../../lake/wording.ts";
import { loadExtracted } from "../../extract/extract.ts";
import { fromFiles, rewriteBatch } from "../../extract/parts.ts";
import { nothingRead, scopeOf } from "../../scope.ts";
import type { Scope } from "../../scope.ts";
import { tableFilesOf } from "../../staging.ts";
import { leased } from "../../step.ts";
import type { Run } from "../../step.ts";
import { matchingFlags } from "../../write/outcome.ts";
import { inferMatching } from "./infer-matching.ts";
import { ANY_NUMBER, FILE_STATES } from "./inspect-tables.ts";
import { mendHistory } from "./mend-history.ts";
import { MENDED_PARTS, MENDED_SOURCES } from "./plan.ts";
import type { RepairPlan } from "./plan.ts";
import { recoverEvents } from "./recover-events.ts";
import { recoverSongs } from "./recover-songs.ts";
import { periodsWithFiles } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";

/** Takes the sources that were read again in place of what was left of them, if they gave all that they had before. */
async function withReread(lake: Store, plan: RepairPlan) {
  const marked = await loadRows(lake, plan.sources, MENDED_SOURCES);
  const all = await loadRows(lake, plan.parts, MENDED_PARTS);
  const extracted = await loadExtracted(lake, plan.songs, plan.logs);
  const read = new Map(extracted.sources.map((source) => [sourceKey(source), source]));
  const again = marked.filter((source) => {
    const reread = read.get(sourceKey(source));
    return reread && hasSameBytes(reread, source) && keptRows(reread) >= keptRows(source) + (source.missing ?? 0);
  });
  let parts: Part[] = all.filter((part) => !part.isLost);
  for (const [batch, own] of groupBy(again, (source) => source.batch)) {
    // They stay in their old batch, which is how the lake's past states know them.
    const urls = new Set(own.map(({ url }) => url));
    const newBatches = new Set(own.map((source) => read.get(sourceKey(source))!.batch));
    const pick = (from: Part[], isRead: boolean) =>
      rewriteBatch(lake, batch, from, (frame) =>
        fromFiles(frame, (file) => (sourceOf(file, urls) !== undefined) === isRead),
      );
    parts = [
      ...parts.filter((part) => part.batch !== batch),
      ...(await pick(
        parts.filter((part) => part.batch === batch),
        false,
      )),
      ...(await pick(
        extracted.parts.filter((part) => newBatches.has(part.batch)),
        true,
      )),
    ];
    for (const source of own) Object.assign(source, read.get(sourceKey(source)), { batch, missing: null });
  }
  const missing = new Map<Source, number>(
    marked.flatMap((source) => (source.missing === null ? [] : [[source, source.missing]])),
  );
  for (const source of missing.keys()) if (source.state === "loaded") source.state = "recovered";
  return {
    sources: marked as Source[],
    parts,
    missing,
    lostParts: all.filter((part) => part.isLost),
    read: extracted.sources,
  };
}

/** What the extracts are not known to hold in full. */
function lostAmong(
  { hasSources, hasIndex }: RepairPlan,
  missing: Map<Source, number>,
  lostParts: Part[],
): Recovery["lost"] {
  const lacking = [...missing].flatMap(([source, rows]) => (rows > 0 ? [source] : []));
  const lacks = (kind: SourceKind) => lacking.some((source) => source.kind === kind);
  if (!hasIndex)
    return { songs: !hasSources || lacks("songs"), days: !hasSources || lacks("logs") ? "all" : new Set() };
  const batches = new Set(lacking.map((source) => source.batch));
  const unmended = lostParts.filter((part) => !hasSources || batches.has(part.batch) || isUnknownSource(part.batch));
  const songs = unmended.some((part) => part.holds === "songs" || part.holds === "artists");
  return {
    songs,
    days: unmended.some((part) => part.holds === "users") ? "all" : new Set(spansByDay(unmended).keys()),
  };
}

/** Where the tables are newer, their values beat those of the extracts in every file that the manifest does not know. */
function withNewerFiles(lost: Recovery["lost"], files: Recovery["files"]): Recovery["lost"] {
  const newer = [...files].flatMap(([path, state]) => (state === "unknown" ? path : []));
  const days = newer.flatMap((path) => periodOfPath(path) ?? []).map(dayOfPeriod);
  return {
    songs: lost.songs || newer.some((path) => ["songs", "artists"].includes(tableOfPath(path))),
    days: lost.days === "all" ? "all" : new Set([...lost.days, ...days]),
  };
}

/** The run with options under which every row that the tables hold stays. Where those are new, the lake follows them. */
async function withFittingOptions(recovery: Recovery): Promise<Run> {
  const { run, manifest, files } = recovery;
  const unknown = [...files].flatMap(([path, state]) => (state === "unknown" ? tableOfPath(path) : []));
  const mayDropPlays = run.tablesAreNewer || (run.matchedOnly && unknown.includes("songplays"));
  const fitting = {
    ...(!manifest || mayDropPlays ? await inferMatching(recovery, manifest && run) : {}),
    noEvents: run.noEvents && !unknown.includes("events"),
  };
  const changes = Object.entries(fitting).filter(([name, value]) => value !== run[name as keyof typeof fitting]);
  const remembered = { ...(manifest?.runs[0].options ?? DEFAULTS), ...Object.fromEntries(changes) };
  return { ...run, ...fitting, restoredOptions: lastingOptions({ ...DEFAULTS, ...remembered }) };
}

function optionWarnings({ manifest, run: planned }: Recovery, run: Run): string[] {
  const flags = matchingFlags(run);
  if (!manifest)
    return [
      `The lake's history, input and options were lost. The tables fit ${flags}, so give the next run those, and any --field and --keep-fields that it had.`,
    ];
  if (run.tablesAreNewer)
    return [
      "The tables were newer than _lake/. Their rows are kept, and rows that the later runs removed are back, but for erased users. " +
        `The input and options are those of the older _lake/, with ${flags}, so check them before the next run with --lake.`,
    ];
  const hasChanged = flags !== matchingFlags(planned) || run.noEvents !== planned.noEvents;
  return hasChanged ? [`To keep the rows of an unfinished run, the lake now has events, and follows ${flags}.`] : [];
}

/** The most rows of each table that the repair may lose. Without a count in the manifest, a bad file may have had any. */
function rowsBeyondRepair({ unreadable, altered, passedOver }: Recovery, { unreliableRows }: RepairPlan) {
  const unknowable = new Set([...[...unreadable, ...altered].map(tableOfPath), ...passedOver]);
  return unreliableRows && perTable((table) => (unknowable.has(table) ? ANY_NUMBER : unreliableRows[table]));
}

/** A file that this release cannot read may still be read by another tool, and nothing else holds its rows. */
async function setAside({ step: { lake }, run, unreadable, tableFiles }: Recovery): Promise<void> {
  for (const path of run.dryRun ? [] : unreadable) {
    const opened = await lake.open(tableFiles.keyAt(path));
    const key = `${DAMAGED}/${run.id}/${path}`;
    if (opened) await lake.write(key, await whole(opened.chunks)).then(() => lake.sync([key]));
  }
}

function findings(recovery: Recovery, plan: RepairPlan): string[] {
  const { missing, recovered, unreadable, altered, run, sources, files } = recovery;
  const came = Object.entries(recovered).map(([table, rows]) => `${digits(rows)} from ${table}`);
  const unplaced = sources.filter(({ url }) => isUnknownSource(url) && url.endsWith(run.id.slice(-8)));
  const short = sum(missing.values(), (rows) => rows) - sum(unplaced, (source) => source.records);
  const lacking = [...missing]
    .filter(([, rows]) => rows > 0)
    .map(([{ url }]) => url)
    .filter((url, _, all) => !isUnknownSource(url) || all.every(isUnknownSource));
  const withoutRejects = [...missing].filter(([, rows]) => rows === 0).length && !came.length;
  const bare = periodsWithFiles(recovery).filter(
    (day) => recovered.time && !files.has(periodPath("songplays", day)) && !files.has(periodPath("events", day)),
  );
  const say = (isSo: unknown, text: string) => (isSo ? [text] : []);
  return [
    ...say(came.length, `Rows that only the tables still held were kept: ${came.join(", ")}.`),
    ...say(
      recovered.songplays,
      "Plays from songplays lack their place in the session, and unless they are matched, their song, artist and length.",
    ),
    ...say(
      unplaced.length,
      `Some have no known source, and stand under "${UNKNOWN_SOURCE}" in the view sources until a run reads them again. A correction cannot take them away before that.`,
    ),
    ...say(
      short > 0,
      `Could not restore ${count(short, "record")} of ${some(lacking, 3)}. Any that repeated another record cost no row. Put the files back, and the next run reads them again.`,
    ),
    ...say(
      withoutRejects,
      "Could not restore some of the records that were set aside. The next run reads their files again if they are there.",
    ),
    ...say(bare.length, `Could not restore the plays of ${some(bare.map(nameOfPeriod))}, of which only time has rows.`),
    ...say(
      unreadable.size,
      `Could not read ${some([...unreadable], 3)}, so any rows that were only there are not restored. ${run.dryRun ? "A repair would copy" : "There are copies of"} such files under ${DAMAGED}/.`,
    ),
    ...say(
      altered.size,
      `Rows were taken from ${some([...altered], 3)}, whose bytes had changed, so a value there may be wrong.`,
    ),
    ...say(
      !plan.hasSources,
      "The list of sources was lost, so the next run reads its whole input, any forgotten files included.",
    ),
  ];
}

/** Makes the extracts whole again from the sources that were read and from the tables, then has everything rebuilt. */
export const recoverRows = leased(async (step, plan: RepairPlan): Promise<Scope> => {
  const { lake } = step;
  const { manifest } = await lastKnownManifest(lake);
  const { sources, parts, missing, lostParts, read } = await withReread(lake, plan);
  const files = new Map((await loadRows(lake, plan.files, FILE_STATES)).map(({ path, state }) => [path, state]));
  const lost = lostAmong(plan, missing, lostParts);
  const recovery: Recovery = {
    step,
    run: plan.run,
    manifest,
    sources,
    parts,
    missing,
    files,
    tableFiles: await tableFilesOf(lake, plan.run),
    lost: plan.run.tablesAreNewer ? withNewerFiles(lost, files) : lost,
    unreadable: new Set(),
    altered: new Set(),
    passedOver: new Set(),
    recovered: {},
  };
  await recoverSongs(recovery);
  await recoverEvents(recovery);
  await setAside(recovery);

  const run = await withFittingOptions(recovery);
  const { history, dropped } = await mendHistory(lake, manifest, recovery, run);
  const warnings = [
    ...plan.warnings,
    ...findings(recovery, plan),
    ...(dropped
      ? [`Could not restore ${count(dropped, "earlier state")} of the lake, which rollback no longer offers.`]
      : []),
    ...optionWarnings(recovery, run),
  ];
  const readReport = {
    ...nothingRead(warnings),
    headline: `${run.dryRun ? "Would repair" : "Repaired"} the lake.`,
    filesRead: read.length,
    bytesRead: sum(read, (source) => source.size),
    recordsRead: sum(read, (source) => source.records),
  };
  const change = { run, start: plan.start, base: undefined, sources, parts: recovery.parts, history, readReport };
  return { ...(await scopeOf(lake, change)), beyondRepair: rowsBeyondRepair(recovery, plan) };
});
