import { Fault } from "../../../lake/fault.ts";
import { formatOfTables } from "../../../lake/formats/detect.ts";
import { ownsEvents } from "../../../lake/formats/ownership.ts";
import { isOurPath } from "../../../lake/formats/paths.ts";
import { readAsUnder } from "../../../lake/input/read-as.ts";
import { groupBy } from "../../../lake/lists.ts";
import { sortByText } from "../../../lake/model/order.ts";
import { isUnknownSource } from "../../../lake/model/records.ts";
import type { SourceKind } from "../../../lake/model/records.ts";
import { TABLE_NAMES } from "../../../lake/model/schema.ts";
import type { TableName } from "../../../lake/model/schema.ts";
import { DEFAULTS } from "../../../lake/run/options.ts";
import { settingsOfState } from "../../../lake/run/remembered.ts";
import type { Tasks } from "../../../lake/run/tasks.ts";
import { parseUpkeep } from "../../../lake/run/upkeep-check.ts";
import { saveRows } from "../../../lake/state/arrow-files.ts";
import { PARTS, SOURCES } from "../../../lake/state/kept.ts";
import type { Source } from "../../../lake/state/kept.ts";
import { lastKnownManifest } from "../../../lake/state/manifest.ts";
import { assertAllowed } from "../../../lake/store/confine.ts";
import { inFlight } from "../../../lake/store/in-flight.ts";
import { splitLocation } from "../../../lake/store/location.ts";
import { openStore } from "../../../lake/store/open.ts";
import type { Store } from "../../../lake/store/store.ts";
import { count, some } from "../../../lake/wording.ts";
import { assertNotBusy, beginRun } from "../../begin.ts";
import type { Beginning, RunRequest } from "../../begin.ts";
import { saveExtractTasks } from "../../extract/plan.ts";
import type { BatchFile } from "../../staging.ts";
import { openLake } from "../../step.ts";
import type { Attempt, Run, Start, Step } from "../../step.ts";
import { upkeepRun } from "../begin-upkeep.ts";
import { inspectKept } from "./inspect-kept.ts";
import { FILE_STATES, inspectTables } from "./inspect-tables.ts";
import { mendExtracts } from "./mend-extracts.ts";

export interface RepairPlan {
  run: Run;
  start: Start;
  /** The keys of what `_lake/` itself could give back, and of the state of each table file. */
  sources: string;
  parts: string;
  files: string;
  /** Whether the lake's list of sources, and its index of extracts, have survived. */
  hasSources: boolean;
  hasIndex: boolean;
  /** How many of each table's rows are in files that are missing or not as the manifest has them. */
  unreliableRows?: Record<TableName, number>;
  /** Sources that lack rows and are still where they were. */
  songs: Tasks;
  logs: Tasks;
  warnings: string[];
}

/** `missing` is null for a source that lacks nothing. */
export const MENDED_SOURCES = { ...SOURCES, missing: "double?" } as const;
/** The entries of lost extracts stay in the list, to say which days they covered. */
export const MENDED_PARTS = { ...PARTS, isLost: "int32" } as const;

/** A repair must work with the input gone, so a place that cannot be asked counts as empty. */
async function stillInInput({ signal }: Step, sources: Source[]): Promise<BatchFile[]> {
  const found: BatchFile[] = [];
  for (const [root, own] of groupBy(sources, (source) => splitLocation(source.url).root)) {
    const store = await openStore(root, signal);
    const looking = inFlight(store, own, async ({ kind, url, size, readAs }) => {
      assertAllowed(url);
      const entry = await store.stat(splitLocation(url).key);
      if (entry?.size !== size) return;
      // Each is read as it was before, whatever options the lake has now. Format 1 had only the default way.
      found.push({ kind, url, size, version: entry.version, readAs: readAs || readAsUnder(kind, DEFAULTS)(url) });
    });
    await looking.catch((error: unknown) => (error instanceof Fault ? undefined : Promise.reject(error)));
  }
  return sortByText(found, (file) => file.url);
}

async function planUnderLease(step: Step, beginning: Beginning): Promise<RepairPlan> {
  const { run, start, manifest, isLost } = beginning;
  const { lake } = step;
  const tables = await inspectTables(step, run, beginning.tables);
  step.report("checking the kept files");
  const kept = await inspectKept(lake, manifest);
  const { sources, parts, missing } = await mendExtracts(step, run, kept);
  const lacking = [...missing.keys()].filter(({ url, state }) => !isUnknownSource(url) && state !== "outdated");
  const toRead = groupBy(await stillInInput(step, lacking), (file) => file.kind);
  const extracts = (kind: SourceKind) => saveExtractTasks(lake, run, kind, toRead.get(kind) ?? []);

  const keys = {
    sources: `${run.folder}/sources.arrow`,
    parts: `${run.folder}/parts.arrow`,
    files: `${run.folder}/files.arrow`,
  };
  const marked = sources.map((source) => ({ ...source, missing: missing.get(source) ?? null }));
  await saveRows(lake, keys.sources, MENDED_SOURCES, marked);
  await saveRows(lake, keys.parts, MENDED_PARTS, [
    ...parts.map((part) => ({ ...part, isLost: 0 })),
    ...(kept.lost ?? []).map((part) => ({ ...part, isLost: 1 })),
  ]);
  await saveRows(lake, keys.files, FILE_STATES, tables.states);

  const damage = [
    ...(isLost || !manifest ? ["the manifest"] : []),
    ...(kept.unsound.size ? [count(kept.unsound.size, "kept file")] : []),
    ...(tables.faulty ? [count(tables.faulty, "table file")] : []),
  ];
  return {
    run,
    start,
    ...keys,
    hasSources: kept.sources !== undefined,
    hasIndex: kept.lost !== undefined,
    unreliableRows: tables.unreliableRows,
    songs: await extracts("songs"),
    logs: await extracts("logs"),
    warnings: [
      ...(damage.length ? [`Missing or damaged: ${damage.join(", ")}.`] : []),
      ...(tables.strays.length
        ? [
            `${count(tables.strays.length, "file")} of another writer, which a repair leaves alone, must be moved out of the lake: ${some(tables.strays, 3)}.`,
          ]
        : []),
    ],
  };
}

async function hasAnythingOfOurs(lake: Store): Promise<boolean> {
  const names = (await lake.children("_lake")) ?? [];
  if (names.includes("kept/")) return true;
  for (const table of TABLE_NAMES) if ((await lake.list(table)).some(({ key }) => isOurPath(key))) return true;
  return false;
}

/** Finds what is damaged, mends what `_lake/` can mend by itself, and lists the sources to read again. */
export async function planRepair(attempt: Attempt, request: RunRequest): Promise<RepairPlan> {
  const at = new Date().toISOString();
  const given = parseUpkeep("repair", request.options);
  const lake = await openLake(given.lake, attempt.signal);
  await assertNotBusy(lake, request);
  const { manifest } = await lastKnownManifest(lake);
  const format = await formatOfTables(lake, manifest);
  if (!manifest && !format && !(await hasAnythingOfOurs(lake)))
    throw new Fault(
      "fatal",
      `No lake at ${lake.root}: nothing there was written by this pipeline. Build one with sparkify run.`,
    );
  const run = upkeepRun(request, "repair", given, {
    ...(manifest && settingsOfState(manifest.runs[0])),
    format,
    ownsEvents: await ownsEvents(lake, manifest, []),
  });
  return beginRun(attempt, { lake, run, at, seen: manifest }, planUnderLease);
}
