import type { Store } from "../../lake/core/store/store.ts";
import type { Erasure } from "../../lake/domain/input/erased-records.ts";
import { isSamePath, userPathOf } from "../../lake/domain/input/user-ids.ts";
import {
  ERASED_KEY,
  erasedTest,
  findErased,
  hasUsersBeyond,
  mergeErased,
  withUserPaths,
} from "../../lake/domain/state/erased.ts";
import type { Erased } from "../../lake/domain/state/erased.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import type { Run } from "../step.ts";

/** Where a run has the list that all its steps go by. Its commit makes that the lake's. */
export const erasedKey = (run: Run) => `${run.folder}/erased.json`;

/**
 * Everyone whom the manifest or `_erased.json` lists. `isApplied` says that the kept files hold no trace of them, which
 * is sure only if the manifest has the whole list, and the run takes ids from no new place.
 */
export async function erasedAtStart(
  lake: Store,
  userPaths: string[],
  { manifest, isLost }: { manifest: Manifest | undefined; isLost: boolean },
): Promise<{ erased: Erased | undefined; isApplied: boolean }> {
  const inManifest = manifest?.erased;
  const inFile = await findErased(lake, ERASED_KEY, isLost ? undefined : inManifest);
  const listed = inManifest && inFile ? mergeErased(inManifest, inFile) : (inManifest ?? inFile);
  if (!listed) return { erased: undefined, isApplied: true };

  // A list that format 2 began has no paths.
  const lastPath = userPathOf(manifest?.runs[0].options.field ?? []);
  const appliedPaths = inManifest?.userPaths?.length ? inManifest.userPaths : [lastPath];
  const erased = withUserPaths(listed, [...(listed.userPaths?.length ? [] : [lastPath]), ...userPaths]);
  const hasNewPath = erased.userPaths!.some((path) => !appliedPaths.some((each) => isSamePath(each, path)));
  return { erased, isApplied: !hasNewPath && !hasUsersBeyond(erased, inManifest) };
}

/** Undefined for a lake that has erased nobody. */
export async function erasureOf(lake: Store, run: Run): Promise<Erasure | undefined> {
  if (!run.hasErasures) return undefined;
  const erased = (await findErased(lake, erasedKey(run)))!;
  const userPaths = erased.userPaths?.length ? erased.userPaths : [userPathOf(run.field)];
  return { isErased: erasedTest(erased), userPaths };
}
