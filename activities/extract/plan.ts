import { randomBytes } from "node:crypto";
import { Fault } from "../../lake/fault.ts";
import { discover } from "../../lake/input/discover.ts";
import type { Discovery } from "../../lake/input/discover.ts";
import { groupBy, sum } from "../../lake/lists.ts";
import type { Matching } from "../../lake/model/match.ts";
import type { SourceKind } from "../../lake/model/records.ts";
import { TABLE_NAMES } from "../../lake/model/schema.ts";
import { parseOptions } from "../../lake/run/options.ts";
import type { Tasks } from "../../lake/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/state/arrow-files.ts";
import { readJournal, savePaths } from "../../lake/state/journal.ts";
import { FILES, FLAT_SONGS_KEY, SOURCES } from "../../lake/state/kept.ts";
import type { Source } from "../../lake/state/kept.ts";
import { acquireLease, busy, liveHolder, releaseLease } from "../../lake/state/lease.ts";
import type { Holder } from "../../lake/state/lease.ts";
import { damagedManifest, findManifest } from "../../lake/state/manifest.ts";
import type { Lists, Manifest } from "../../lake/state/manifest.ts";
import { sourceBatches } from "../batching.ts";
import { BATCH, PRESENT, presentKey, recheckKey, RUNS, saveTasks } from "../staging.ts";
import { leased, openLake } from "../step.ts";
import type { Attempt, Run, Start, Step } from "../step.ts";
import { filesToRecheck } from "./recheck.ts";

export interface Plan {
  run: Run;
  start: Start;
  /** What an append builds on. An overwrite builds on nothing. */
  base: { lists: Lists; options: Matching } | undefined;
  songs: Tasks;
  logs: Tasks;
  /** Kept extracts from which the earlier rows of changed files must go. */
  prunes: Tasks;
  filesSkipped: number;
  warnings: string[];
}

type Found = Record<SourceKind, Discovery>;

/** Refuses to start a lake from nothing, or to empty a table because a folder is missing. Returns the warnings. */
function checkSourcesExist(found: Found, mode: Run["mode"], manifest: Manifest | undefined): string[] {
  const tables = manifest?.runs[0].tables;
  const hasRows = { songs: Boolean(tables?.songs.rows), logs: Boolean(tables?.time.rows) };
  const empty = (["songs", "logs"] as const).filter((kind) => found[kind].files.length === 0);
  const isFresh = mode === "overwrite" || !manifest;
  const fatal = empty.filter((kind) => isFresh && (empty.length === 2 || !found[kind].exists || hasRows[kind]));
  if (fatal.length) {
    const lines = fatal.flatMap((kind) => found[kind].nothing.split("\n"));
    throw new Fault("fatal", lines.filter((line, i) => lines.lastIndexOf(line) === i).join("\n"));
  }
  return empty.map((kind) => found[kind].nothing.split("\n")[0]!);
}

/** The files to read, and the known sources whose rows they replace. */
function changesOf(kind: SourceKind, found: Found, sources: Source[]) {
  const known = new Map(sources.filter((source) => source.kind === kind).map((source) => [source.url, source]));
  const toRead = found[kind].files.filter((file) => {
    const source = known.get(file.url);
    return source?.version !== file.version || source.size !== file.size;
  });
  return { toRead, replaced: toRead.flatMap((file) => known.get(file.url) ?? []) };
}

async function listTables({ lake }: Step, run: Run, base: Manifest | undefined): Promise<void> {
  const present = (await Promise.all(TABLE_NAMES.map((table) => lake.list(table)))).flat();
  const toRecheck =
    run.mode === "overwrite"
      ? present.map((entry) => entry.key)
      : filesToRecheck({
          root: lake.root,
          present,
          published: await loadRows(lake, base?.lists.files, FILES),
          journal: await readJournal(lake),
          hasFlatSongs: (await lake.stat(FLAT_SONGS_KEY)) !== undefined,
        });
  await saveRows(
    lake,
    presentKey(run),
    PRESENT,
    present.map(({ key, version }) => ({ path: key, version })),
  );
  await savePaths(lake, recheckKey(run), toRecheck);
}

const planUnderLease = leased(async (step, { run, found }: { run: Run; found: Found }) => {
  const { lake } = step;
  const { stored, manifest } = await findManifest(lake);
  if (stored && !manifest && run.mode === "append") throw damagedManifest(lake);
  const base = run.mode === "append" ? manifest : undefined;
  await listTables(step, run, base);

  const sources = await loadRows(lake, base?.lists.sources, SOURCES);
  const changes = { songs: changesOf("songs", found, sources), logs: changesOf("logs", found, sources) };
  const extracts = (kind: SourceKind) =>
    saveTasks(lake, `${run.folder}/extract-${kind}`, {
      shape: BATCH,
      batches: sourceBatches(kind, changes[kind].toRead, run.batchFiles),
      sizeOf: (batch) => (kind === "songs" ? batch.length : sum(batch, (file) => file.size)),
    });
  const replaced = groupBy([...changes.songs.replaced, ...changes.logs.replaced], (source) => source.batch);
  return {
    follows: manifest?.runs[0].id,
    base: base && { lists: base.lists, options: base.options },
    songs: await extracts("songs"),
    logs: await extracts("logs"),
    prunes: await saveTasks(lake, `${run.folder}/prune`, {
      shape: SOURCES,
      batches: [...replaced.values()],
      sizeOf: (batch) => batch.length,
    }),
  };
});

/** Checks the options, lists the input, takes the lease and cuts what is new or changed into batches. */
export async function planRun(attempt: Attempt, request: Holder & { options: unknown }): Promise<Plan> {
  const startedAt = new Date().toISOString();
  const settings = parseOptions(request.options);
  const lake = await openLake(settings.output, attempt.signal);
  const { manifest } = await findManifest(lake);
  const holder = await liveHolder(lake);
  if (holder && holder.id !== request.id) throw busy(lake, holder);

  // Listing comes before the lease, so that a mistyped input leaves nothing behind in the output.
  attempt.report("listing the input");
  const list = (kind: SourceKind) => discover(kind, settings, attempt.signal);
  const [songs, logs] = await Promise.all([list("songs"), list("logs")]);
  const warnings = checkSourcesExist({ songs, logs }, settings.mode, manifest);

  const { input: _input, songs: _songs, logs: _logs, ...rest } = settings;
  // Each attempt has a folder of its own: one that timed out may still be writing its plan.
  const folder = `${RUNS}/${randomBytes(6).toString("hex")}`;
  const run: Run = { ...rest, id: request.id, workflowId: request.workflowId, folder };
  try {
    await acquireLease(lake, run, attempt.host);
    const { follows, ...work } = await planUnderLease(attempt, { run, found: { songs, logs } });
    return { run, start: { at: startedAt, follows }, ...work, filesSkipped: songs.skipped + logs.skipped, warnings };
  } catch (error) {
    // After a passing fault the retry keeps the lease, and an attempt that timed out must not take it from its successor.
    const isOver = error instanceof Fault && error.kind !== "passing";
    if (isOver) await releaseLease(lake, run).catch(() => {});
    throw error;
  }
}
