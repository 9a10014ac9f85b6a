import { toFrame, toRows } from "../../lake/columns/frame.ts";
import type { Shape } from "../../lake/columns/frame.ts";
import { slice } from "../../lake/columns/reshape.ts";
import { dayOfPath } from "../../lake/formats/hive/paths.ts";
import { groupBy, rowsIn, sum } from "../../lake/lists.ts";
import { dayOf } from "../../lake/model/days.ts";
import { REJECTS } from "../../lake/model/records.ts";
import type { BadRecord, RunOutcome } from "../../lake/run/summary.ts";
import type { Tasks } from "../../lake/run/tasks.ts";
import { loadFrame, loadRows, saveNamed, saveRows } from "../../lake/state/arrow-files.ts";
import { loadPaths } from "../../lake/state/journal.ts";
import { DAYS, FLAT_SONGS_KEY, KEPT, PARTS, SOURCES } from "../../lake/state/kept.ts";
import type { Part, PartKind } from "../../lake/state/kept.ts";
import type { Lists } from "../../lake/state/manifest.ts";
import { inFlight } from "../../lake/store/in-flight.ts";
import type { Store } from "../../lake/store/store.ts";
import { rowBatches } from "../batching.ts";
import { loadResults, NOTES, recheckKey, saveTasks } from "../staging.ts";
import { leased } from "../step.ts";
import type { Run, Start } from "../step.ts";
import { filesHolding } from "./parts.ts";
import type { Plan } from "./plan.ts";
import { assertFewRejects, warningsAbout } from "./read-report.ts";

/** What has to be built, now that the extracts are known. */
export interface Scope {
  run: Run;
  start: Start;
  base: Lists | undefined;
  sources: string;
  parts: string;
  songs: boolean;
  users: boolean;
  /** The days to build again, those left without plays included. */
  dayList: string;
  days: Tasks;
  readReport: Pick<
    RunOutcome,
    "filesRead" | "bytesRead" | "recordsRead" | "filesSkipped" | "rejects" | "firstRejects" | "warnings"
  >;
}

export const DAY_LIST = { day: DAYS.day } as const;
const REJECTS_SHOWN = 5;
/** A join's memory does not grow with its days, but its time without a checkpoint does. */
const MOST_DAYS_A_STEP = 200;

async function firstRejects(lake: Store, parts: Part[]): Promise<BadRecord[]> {
  const { text: _text, ...shape } = REJECTS;
  const first: BadRecord[] = [];
  for (const file of filesHolding(parts, "rejects")) {
    if (first.length === REJECTS_SHOWN) break;
    const frame = await loadFrame(lake, file, shape);
    first.push(...toRows(slice(frame, 0, Math.min(frame.rows, REJECTS_SHOWN - first.length))));
  }
  return first;
}

/** The parts whose file is on one side only. Files are named for their content, so the others hold what they did. */
function differing(before: Part[], after: Part[]): Part[] {
  const without = (parts: Part[], others: Part[]) => {
    const files = new Set(others.map((part) => part.file));
    return parts.filter((part) => !files.has(part.file));
  };
  return [...without(before, after), ...without(after, before)];
}

/** Merges the extracts into the lake's index, stops a run with too many bad records, and decides what to rebuild. */
export const gatherExtracts = leased(async ({ lake }, plan: Plan): Promise<Scope> => {
  const { run, base } = plan;
  const extracted = [...(await loadResults(lake, plan.songs, PARTS)), ...(await loadResults(lake, plan.logs, PARTS))];
  const rowsOf = async <S extends Shape>(holds: PartKind, shape: S) =>
    (await inFlight(lake, filesHolding(extracted, holds), (key) => loadRows(lake, key, shape))).flat();
  const [read, notes, first] = await Promise.all([
    rowsOf("sources", SOURCES),
    rowsOf("notes", NOTES),
    firstRejects(lake, extracted),
  ]);
  assertFewRejects(read, first, run.maxRejects);

  const reread = new Set(read.map((source) => source.kind + source.url));
  const known = groupBy(await loadRows(lake, base?.lists.sources, SOURCES), (source) =>
    reread.has(source.kind + source.url),
  );
  const pruned = new Set(known.get(true)?.map((source) => source.batch));
  const before = await loadRows(lake, base?.lists.parts, PARTS);
  const parts = [
    ...before.filter((part) => !pruned.has(part.batch)),
    ...(await loadResults(lake, plan.prunes, PARTS)),
    ...extracted.filter((part) => part.holds !== "sources" && part.holds !== "notes"),
  ];

  const changed = groupBy(differing(before, parts), (part) => part.holds);
  const toRecheck = await loadPaths(lake, recheckKey(run));
  const needsRecheck = (...starts: string[]) =>
    toRecheck.some((path) => starts.some((start) => path.startsWith(start)));
  const sameOptions = (["match", "matchedOnly", "repairText"] as const).every(
    (name) => base?.options[name] === run[name],
  );
  const spansByDay = groupBy(
    parts.filter((part) => part.holds === "plays"),
    (part) => dayOf(part.first),
  );
  const days = new Set([
    ...(changed.get("plays") ?? []).map((part) => dayOf(part.first)),
    ...toRecheck.flatMap((path) => dayOfPath(path) ?? []),
    // A new song may match a play of any day.
    ...(changed.has("songs") || !sameOptions ? spansByDay.keys() : []),
  ]);
  const dayList = `${run.folder}/days.arrow`;
  await saveRows(
    lake,
    dayList,
    DAY_LIST,
    [...days].map((day) => ({ day })),
  );
  const withPlays = [...days].sort((a, b) => a - b).filter((day) => spansByDay.has(day));

  const isIdle = base && read.length === 0;
  return {
    run,
    start: plan.start,
    base: base?.lists,
    sources: isIdle
      ? base.lists.sources
      : await saveNamed(lake, `${KEPT}/sources`, toFrame(SOURCES, [...(known.get(false) ?? []), ...read])),
    parts: isIdle ? base.lists.parts : await saveNamed(lake, `${KEPT}/parts`, toFrame(PARTS, parts)),
    songs: !base || changed.has("songs") || needsRecheck("songs/", "artists/", FLAT_SONGS_KEY),
    users: !base || changed.has("latest") || needsRecheck("users/"),
    dayList,
    days: await saveTasks(lake, `${run.folder}/days`, {
      shape: PARTS,
      batches: rowBatches(
        withPlays.map((day) => spansByDay.get(day)!),
        Math.min(MOST_DAYS_A_STEP, run.batchFiles),
      ),
      sizeOf: rowsIn,
    }),
    readReport: {
      filesRead: read.length,
      bytesRead: sum(read, (source) => source.size),
      recordsRead: sum(read, (source) => source.records),
      filesSkipped: plan.filesSkipped + sum(notes, (note) => (note.about === "litter" ? note.count : 0)),
      rejects: sum(read, (source) => source.rejected),
      firstRejects: first,
      warnings: [...plan.warnings, ...warningsAbout(read, notes)],
    },
  };
});
