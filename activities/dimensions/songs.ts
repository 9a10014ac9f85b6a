import { unlessDamaged } from "../../lake/damage.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { loadCatalogIndex, saveCatalogIndex } from "../../lake/domain/state/catalog.ts";
import { savePaths } from "../../lake/domain/state/journal.ts";
import { PARTS } from "../../lake/domain/state/kept.ts";
import { CatalogBuilder } from "../catalog/builder.ts";
import type { BuiltCatalog } from "../catalog/builder.ts";
import { changedExtracts, shardCountOf } from "../catalog/song-changes.ts";
import { looseArtists } from "../kept-songs.ts";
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

async function buildCatalog(step: Step, { run, base, parts: partsKey, updatesCatalog }: Scope): Promise<BuiltCatalog> {
  const { lake } = step;
  const [parts, partsBefore, before] = await Promise.all([
    loadRows(lake, partsKey, PARTS),
    updatesCatalog ? loadRows(lake, base!.parts, PARTS) : [],
    updatesCatalog ? unlessDamaged(loadCatalogIndex(lake, base!.catalog)) : undefined,
  ]);
  const all = changedExtracts([], parts);
  const count = await shardCountOf(run, parts);
  const order = { count, looseArtists: await looseArtists(lake, parts) };

  // A kept file that is damaged costs only time, since the catalogue can always be built anew.
  if (before?.songs.length === count) {
    const builder = new CatalogBuilder(step, run, { ...order, before, extracts: changedExtracts(partsBefore, parts) });
    const updated = await unlessDamaged(builder.build());
    if (updated) return updated;
  }
  return new CatalogBuilder(step, run, { ...order, before: undefined, extracts: all }).build();
}

/** Builds `songs` and `artists`, and the catalogue that plays are matched against. */
export const buildSongs = leased(async (step, scope: Scope): Promise<Dimension> => {
  const { lake } = step;
  const { folder } = scope.run;
  const built = await buildCatalog(step, scope);
  const staged = `${folder}/songs-and-artists.arrow`;
  const upToDate = built.upToDate.length > 0 ? `${folder}/shards-up-to-date.arrow` : undefined;
  const [kept] = await Promise.all([
    saveCatalogIndex(lake, built.index),
    saveRows(lake, staged, STAGED, built.staged),
    upToDate && savePaths(lake, upToDate, built.upToDate),
  ]);
  return { kept, staged, upToDate, duplicates: built.duplicates || undefined };
});
