// A play depends on the catalogue only through the songs of its title and artist. A fingerprint of the whole
// catalogue would have every period joined again for one new song, so that edge of the graph is followed by the names
// that each period has played.

import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { loadFrame } from "../../lake/domain/state/arrow-files.ts";
import { PLAYED_NAMES } from "../../lake/domain/state/kept.ts";
import type { Period } from "../../lake/domain/state/kept.ts";
import { changedNames } from "../catalog/song-changes.ts";
import type { ChangedExtracts } from "../catalog/song-changes.ts";
import type { Run } from "../run.ts";

/** The key of the last commit's catalogue, and how the extracts of songs have changed since. */
interface SongChange {
  catalog: string;
  extracts: ChangedExtracts;
}

/** The periods in which a play may now match another song. One whose list of played names is missing always may. */
export async function periodsWithChangedSongs(
  lake: Store,
  run: Run,
  { catalog, extracts }: SongChange,
  days: Period[],
): Promise<number[]> {
  const isTraceable = days.some(({ heard }) => heard);
  const names = isTraceable ? await unlessDamaged(changedNames(lake, run, catalog, extracts)) : undefined;
  const found = await inFlight(lake, names?.size === 0 ? [] : days, async ({ day, heard }) => {
    const hashes =
      names && heard ? (await unlessDamaged(loadFrame(lake, heard, PLAYED_NAMES)))?.columns.hash : undefined;
    return !hashes || hashes.some((hash) => names!.has(hash)) ? [day] : [];
  });
  return found.flat();
}
