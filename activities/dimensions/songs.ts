import { unlessDamaged } from "../../lake/damage.ts";
import { columnsOfKind } from "../../lake/domain/model/own-columns.ts";
import { shardsOf } from "../../lake/domain/model/shards.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { loadCatalogIndex, saveCatalogIndex } from "../../lake/domain/state/catalog.ts";
import type { CatalogIndex } from "../../lake/domain/state/catalog.ts";
import { savePaths } from "../../lake/domain/state/journal.ts";
import { PARTS } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { sum } from "../../lake/lists.ts";
import { CatalogBuilder } from "../catalog/builder.ts";
import type { BuiltShards } from "../catalog/builder.ts";
import { shardCountOf } from "../catalog/plan.ts";
import { changedExtracts, shuffleRecords } from "../catalog/song-changes.ts";
import { loadBuilt } from "../catalog/steps.ts";
import { leased } from "../leased.ts";
import type { Scope } from "../scope.ts";
import { STAGED } from "../staging.ts";
import type { Step } from "../step.ts";

/** A dimension's kept list, and its staged table files if this run rebuilt it. */
export interface Dimension {
  kept: string;
  staged?: string;
  /** The key of the paths of the shards that stay as they are, if there are any. */
  upToDate?: string;
  /** How many records of songs this run has read and dropped as copies, if any. */
  duplicates?: number;
}

async function buildInOneStep(step: Step, { run, base, parts: partsKey, updatesCatalog }: Scope): Promise<BuiltShards> {
  const { lake } = step;
  const parts = await loadRows(lake, partsKey, PARTS);
  const count = await shardCountOf(run, parts);

  async function apply(partsBefore: Part[], before?: CatalogIndex): Promise<BuiltShards> {
    const own = columnsOfKind(run.definition, "songs");
    const records = await shuffleRecords(step, run, changedExtracts(partsBefore, parts), { count, own });
    const builder = new CatalogBuilder(step, run, count, before);
    await builder.changeSongs(shardsOf(count), records);
    await builder.changeArtists(shardsOf(count), parts);
    return builder.built;
  }
  const update = async () =>
    apply(await loadRows(lake, base!.parts, PARTS), await loadCatalogIndex(lake, base!.catalog));

  // A kept file that is damaged costs only time, since the catalogue can always be built anew.
  const updated = updatesCatalog ? await unlessDamaged(update()) : undefined;
  return updated ?? apply([]);
}

/**
 * Builds `songs` and `artists`, and the catalogue that plays are matched against.
 * Where stages have built its shards, it gathers those.
 */
export const buildSongs = leased(async (step, scope: Scope): Promise<Dimension> => {
  const { lake } = step;
  const { run, catalogPlan } = scope;
  const built = catalogPlan ? await loadBuilt(lake, catalogPlan) : await buildInOneStep(step, scope);

  const staged = `${run.folder}/songs-and-artists.arrow`;
  const upToDate = built.upToDate.length > 0 ? `${run.folder}/shards-up-to-date.arrow` : undefined;
  await saveRows(lake, staged, STAGED, built.staged);
  if (upToDate) await savePaths(lake, upToDate, built.upToDate);
  const duplicates = sum(built.shards, (shard) => shard.duplicates) || undefined;
  return { kept: await saveCatalogIndex(lake, built.shards), staged, upToDate, duplicates };
});
