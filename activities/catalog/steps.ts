import type { Shape } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { columnsOfKind } from "../../lake/domain/model/own-columns.ts";
import type { Shard } from "../../lake/domain/model/shards.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { SHARDED_TABLES } from "../../lake/domain/state/catalog.ts";
import type { ShardedTable } from "../../lake/domain/state/catalog.ts";
import { PARTS } from "../../lake/domain/state/kept.ts";
import { leased } from "../leased.ts";
import { loadResults, STAGED } from "../staging.ts";
import type { Task } from "../step.ts";
import { BUILT_SHARDS, CatalogBuilder } from "./builder.ts";
import type { BuiltShards } from "./builder.ts";
import { SHARD_NUMBERS } from "./plan.ts";
import type { CatalogPlan } from "./plan.ts";
import { newRecordShuffle, shuffleRecords } from "./song-changes.ts";

// The stages that build a large catalogue anew, side by side on any number of workers.
// Each is one part of `CatalogBuilder`.

type CatalogTask = Task & { plan: CatalogPlan };

async function shardsOfTask(lake: Store, { key, plan }: CatalogTask): Promise<Shard[]> {
  return (await loadRows(lake, key, SHARD_NUMBERS)).map(({ index }) => ({ index, count: plan.count }));
}

async function saveBuilt(lake: Store, task: string, table: ShardedTable, { shards, staged }: BuiltShards) {
  await saveRows(lake, resultKey(task, table), BUILT_SHARDS, shards);
  await saveRows(lake, resultKey(task, `${table}-staged`), STAGED, staged);
}

/** What the steps of a plan have built. */
export async function loadBuilt(lake: Store, plan: CatalogPlan): Promise<BuiltShards> {
  const loadAll = async <S extends Shape>(shape: S, suffix: string) =>
    (await inFlight(lake, SHARDED_TABLES, (table) => loadResults(lake, plan.shards, shape, table + suffix))).flat();
  return { shards: await loadAll(BUILT_SHARDS, ""), staged: await loadAll(STAGED, "-staged"), upToDate: [] };
}

/** Sorts the records of some extracts into the shards of their songs. */
export const sortSongs = leased(async (step, { run, key, plan }: CatalogTask) => {
  const extracts = { added: await loadRows(step.lake, key, PARTS), removed: [] };
  const records = await shuffleRecords(step, run, extracts, {
    count: plan.count,
    own: columnsOfKind(run.definition, "songs"),
  });
  await records.added.handOver(key);
});

/** Builds some shards of songs, and sorts their credits into the shards of their artists. */
export const buildSongShards = leased(async (step, task: CatalogTask) => {
  const { run, key, plan } = task;
  const records = newRecordShuffle(step, run, plan.count, columnsOfKind(run.definition, "songs"));
  await records.added.takeOver(plan.sorts);
  const builder = new CatalogBuilder(step, run, plan.count);
  await builder.changeSongs(await shardsOfTask(step.lake, task), records);
  await builder.credits.added.handOver(key);
  await saveBuilt(step.lake, key, "songs", builder.built);
});

/** Builds some shards of artists. `parts` is the key of the lake's new list of extracts. */
export const buildArtistShards = leased(async (step, task: CatalogTask & { parts: string }) => {
  const { run, key, plan, parts } = task;
  const builder = new CatalogBuilder(step, run, plan.count);
  await builder.credits.added.takeOver(plan.shards);
  await builder.changeArtists(await shardsOfTask(step.lake, task), await loadRows(step.lake, parts, PARTS));
  await saveBuilt(step.lake, key, "artists", builder.built);
});
