import type { Store } from "../../lake/core/store/store.ts";
import { distinctPaths, userPathOf } from "../../lake/domain/model/user-paths.ts";
import { ERASED_KEY, erasedTest, findErased, mergeErased } from "../../lake/domain/state/erased.ts";
import type { Erased } from "../../lake/domain/state/erased.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { hasErasures } from "../run.ts";
import type { RequestedRun, Run } from "../run.ts";
import type { ErasedUsers } from "./id-places.ts";

/** Where a run has the list that all its steps go by. Its commit makes that the lake's. */
export const erasedKey = (run: RequestedRun) => `${run.folder}/erased.json`;

/** Everyone whom the manifest or `_erased.json` lists. */
export async function findAllErased(
  lake: Store,
  { manifest, isLost }: { manifest: Manifest | undefined; isLost: boolean },
): Promise<Erased | undefined> {
  const inManifest = manifest?.erased;
  const inFile = await findErased(lake, ERASED_KEY, isLost ? undefined : inManifest);
  return inManifest && inFile ? mergeErased(inManifest, inFile) : (inManifest ?? inFile);
}

/** Undefined for a lake that has erased nobody. */
export async function erasedUsersOf(lake: Store, run: Run): Promise<ErasedUsers | undefined> {
  if (!hasErasures(run)) return undefined;
  const erased = (await findErased(lake, erasedKey(run)))!;
  const { userColumns, inputs } = await definitionOfRun(lake, run);
  const { pathsByInput, userPaths = [] } = erased;
  const paths = distinctPaths([...userPaths, ...Object.values(pathsByInput ?? {}).flat()]);
  return {
    isErased: erasedTest(erased),
    userColumns,
    inputs,
    pathsByInput: pathsByInput && new Map(Object.entries(pathsByInput)),
    allPaths: paths.length > 0 ? paths : [userPathOf(run.field)],
  };
}
