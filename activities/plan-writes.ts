import { loadRows, saveRows } from "../lake/arrow-files.ts";
import { FILES, JOURNAL, JOURNAL_KEY } from "../lake/ledger.ts";
import type { TableFile } from "../lake/ledger.ts";
import type { Fault } from "../lake/fault.ts";
import { readJournal } from "../lake/manifest.ts";
import { groupBy } from "../lake/lists.ts";
import { dayOfPath, emptyPath, isIgnoredByReaders, tableOfPath } from "../lake/paths.ts";
import { TABLE_NAMES } from "../lake/schema.ts";
import type { TableName } from "../lake/schema.ts";
import type { Tasks } from "../lake/tasks.ts";
import { rowBatches } from "./batching.ts";
import type { Built } from "./check-tables.ts";
import { DAY_LIST } from "./gather.ts";
import { loadResults, PRESENT, presentKey, saveTasks, STAGED, suspectsKey, WRITES } from "./staging.ts";
import type { Staged, Write } from "./staging.ts";
import { leased } from "./step.ts";
import type { Run } from "./step.ts";

export interface WritePlan {
  run: Run;
  /** Each wave refers only to rows of the waves before it. */
  dimensions: Tasks;
  songs: Tasks;
  songplays: Tasks;
  /** The key of the published files that stay as they are. */
  unchanged: string;
  /** The key of the files to delete, and how many there are. */
  doomed: string;
  deletions: number;
  /** Whether a dimension's file is replaced, and so may have rows to lose once the facts are written. */
  mayShrink: boolean;
}

interface State {
  published: TableFile[];
  staged: Staged[];
  present: Map<string, string>;
  suspects: Set<string>;
  isRebuilt(path: string): boolean;
}

/** From what is published and what is staged: the files that stay, and those to write. */
function compare({ published, staged, present, suspects, isRebuilt }: State) {
  const wanted = groupBy(staged, (entry) => entry.path);
  const unchanged = published.filter((file) => file.rows > 0 && !isRebuilt(file.path));
  const hasRows = new Set([...wanted.keys(), ...unchanged.map((file) => file.path)].map(tableOfPath));
  for (const path of TABLE_NAMES.filter((table) => !hasRows.has(table)).map(emptyPath)) {
    wanted.set(path, [{ path, content: "empty", file: null, offset: 0, rows: 0 }]);
  }
  const known = new Map(published.map((file) => [file.path, file]));
  const writes: Write[][] = [];
  for (const [path, entries] of wanted) {
    const file = known.get(path);
    const version = present.get(path) ?? null;
    if (file?.content === entries[0]!.content && !suspects.has(path)) unchanged.push(file);
    else writes.push(entries.map((entry) => ({ ...entry, version, suspect: Number(suspects.has(path)) })));
  }
  return { unchanged, writes };
}

function foldersOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map((slash) => path.slice(0, slash.index));
}

/** Foreign files and links that stand where a folder must be, or inside a folder that stands where a file must be. */
function obstacles(doomed: string[], paths: string[]): string[] {
  if (doomed.length === 0) return [];
  const [files, folders] = [new Set(paths), new Set(paths.flatMap(foldersOf))];
  return doomed.filter((path) => folders.has(path) || foldersOf(path).some((folder) => files.has(folder)));
}

/** Decides which table files to write and delete, and records them first, so that the next run can finish this one's work. */
export const planWrites = leased(async ({ lake, assertLease }, built: Built): Promise<WritePlan> => {
  const { run } = built;
  const [published, songs, users, time, songplays, listing, suspected, dayList] = await Promise.all([
    loadRows(lake, built.base?.files, FILES),
    loadRows(lake, built.catalog.staged, STAGED),
    loadRows(lake, built.latestPlays.staged, STAGED),
    loadResults(lake, built.days, STAGED, "time"),
    loadResults(lake, built.days, STAGED, "songplays"),
    loadRows(lake, presentKey(run), PRESENT),
    loadRows(lake, suspectsKey(run), JOURNAL),
    loadRows(lake, built.dayList, DAY_LIST),
  ]);
  const days = new Set(dayList.map(({ day }) => day));
  const whole: Partial<Record<TableName, boolean>> = { songs: built.songs, artists: built.songs, users: built.users };
  const present = new Map(listing.map(({ path, version }) => [path, version]));
  const suspects = new Set(suspected.map(({ path }) => path));
  const { unchanged, writes } = compare({
    published,
    staged: [...songs, ...users, ...time, ...songplays],
    present,
    suspects,
    isRebuilt: (path) => whole[tableOfPath(path)] ?? days.has(dayOfPath(path)!),
  });

  const toWrite = writes.map((entries) => entries[0]!.path);
  const staying = new Set([...unchanged.map((file) => file.path), ...toWrite]);
  const isDoomed = (path: string) => !staying.has(path) && (run.mode === "overwrite" || !isIgnoredByReaders(path));
  const doomed = [...present.keys()].filter(isDoomed);
  // An overwrite may meet a damaged journal. An append has read it once already.
  const earlier = await readJournal(lake).catch((error: Fault) =>
    error.kind === "fatal" ? [] : Promise.reject(error),
  );
  // Another writer's files stay out of it, so that an append refuses them until an overwrite has finished.
  const journal = new Set([...earlier, ...toWrite, ...(run.mode === "append" ? doomed : [])]);
  await assertLease("now");
  if (journal.size)
    await saveRows(
      lake,
      JOURNAL_KEY,
      JOURNAL,
      [...journal].map((path) => ({ path })),
    );
  const inTheWay = new Set(obstacles(doomed, toWrite));
  await lake.remove([...inTheWay]);

  const [unchangedKey, doomedKey] = [`${run.folder}/unchanged.arrow`, `${run.folder}/doomed.arrow`];
  await saveRows(lake, unchangedKey, FILES, unchanged);
  await saveRows(
    lake,
    doomedKey,
    JOURNAL,
    doomed.filter((path) => !inTheWay.has(path)).map((path) => ({ path })),
  );
  const wave = (name: string, ...tables: TableName[]) =>
    saveTasks(lake, `${run.folder}/write-${name}`, {
      shape: WRITES,
      batches: rowBatches(
        writes.filter((entries) => tables.includes(tableOfPath(entries[0]!.path))),
        run.batchFiles,
      ),
      sizeOf: (batch) => new Set(batch.map((entry) => entry.path)).size,
    });
  return {
    run,
    dimensions: await wave("dimensions", "artists", "users", "time"),
    songs: await wave("songs", "songs"),
    songplays: await wave("songplays", "songplays"),
    unchanged: unchangedKey,
    doomed: doomedKey,
    deletions: doomed.length,
    mayShrink: toWrite.some((path) => present.has(path) && tableOfPath(path) !== "songplays"),
  };
});
