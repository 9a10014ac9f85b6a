import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { shardCountFor, shardsOf } from "../../lake/domain/model/shards.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { loadCatalogIndex } from "../../lake/domain/state/catalog.ts";
import { PARTS } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import { chunks, rowsIn } from "../../lake/lists.ts";
import { rowBatches, STEPS_PER_STAGE } from "../batching.ts";
import type { Run } from "../run.ts";
import { saveTasks } from "../staging.ts";
import { songExtracts } from "./song-changes.ts";
import type { ChangedExtracts } from "./song-changes.ts";

const USUAL_SONGS_PER_FILE = 65_536;
const MAX_SHARDS_PER_STEP = 32;

/** A task of a stage that builds shards: their numbers. */
export const SHARD_NUMBERS = { index: "int32" } as const;

/** The steps that build a large catalogue anew. */
export interface CatalogPlan {
  count: number;
  /** Each sorts some extracts into the shards. */
  sorts: Tasks;
  /** Each builds some shards: those of songs in one stage, and those of artists in the next. */
  shards: Tasks;
}

const songsPerFile = (run: Run) => run.songsPerFile ?? USUAL_SONGS_PER_FILE;

/**
 * How many shards the catalogue of these extracts has. Hive's layout divides `songs` in its own way, and so has one.
 */
export async function shardCountOf(run: Run, parts: Part[]): Promise<number> {
  if ((await loadFormat(run)).partitionsSongs) return 1;
  return shardCountFor(rowsIn(songExtracts(parts)), songsPerFile(run));
}

/** Whether one step should take these records alone. A larger change reaches every shard anyway. */
function isSmallChange(run: Run, { added, removed }: ChangedExtracts): boolean {
  return rowsIn(added) + rowsIn(removed) <= 2 * songsPerFile(run);
}

/** Undefined if one step is to build the catalogue. */
async function planCatalog(lake: Store, run: Run, parts: Part[], count: number): Promise<CatalogPlan | undefined> {
  const extracts = songExtracts(parts);
  if (count === 1 || isSmallChange(run, { added: extracts, removed: [] })) return undefined;

  const shardsPerStep = Math.min(MAX_SHARDS_PER_STEP, Math.ceil(count / STEPS_PER_STAGE));
  const [sorts, shards] = await Promise.all([
    saveTasks(lake, `${run.folder}/sort-songs`, {
      shape: PARTS,
      batches: rowBatches(
        extracts.map((part) => [part]),
        run.batchFiles,
        2 * songsPerFile(run),
      ),
      unit: "file",
      sizeOf: (batch) => batch.length,
    }),
    saveTasks(lake, `${run.folder}/shards`, {
      shape: SHARD_NUMBERS,
      batches: chunks(shardsOf(count), shardsPerStep),
      unit: "file",
      sizeOf: (batch) => batch.length,
    }),
  ]);
  return { count, sorts, shards };
}

/** What a run does with the catalogue, and so with `songs` and `artists`. */
export interface CatalogScope {
  /** Whether anything is built. */
  songs: boolean;
  /** Set if the catalogue needs only the change of its extracts, and not to be built anew. */
  updatesCatalog?: true;
  catalogPlan?: CatalogPlan;
}

interface CatalogChange {
  /** The key of the catalogue that the run builds on. */
  catalog: string | undefined;
  extracts: ChangedExtracts;
  parts: Part[];
  /** Set if something other than the songs' records has changed, or a table file is in doubt. */
  mustRebuild: boolean;
  mayUpdate: boolean;
}

export async function scopeOfCatalog(lake: Store, run: Run, change: CatalogChange): Promise<CatalogScope> {
  const { catalog, extracts, parts } = change;
  const before = catalog === undefined ? undefined : await unlessDamaged(loadCatalogIndex(lake, catalog));
  const count = await shardCountOf(run, parts);
  // The catalogue of an older lake format has no index. It stays as it is until a song changes.
  const mustRebuild = change.mustRebuild || (before !== undefined && before.songs.length !== count);
  if (!mustRebuild && extracts.added.length + extracts.removed.length === 0) return { songs: false };

  const mayUpdate = change.mayUpdate && before !== undefined && !mustRebuild;
  if (mayUpdate && (count === 1 || isSmallChange(run, extracts))) return { songs: true, updatesCatalog: true };
  return { songs: true, catalogPlan: await planCatalog(lake, run, parts, count) };
}
