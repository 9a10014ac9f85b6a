import type { Store } from "../../core/store/store.ts";
import { unlessDamaged } from "../../damage.ts";
import { loadRows } from "./arrow-files.ts";
import { PERIODS } from "./kept.ts";
import { latestPlayFiles } from "./latest-plays.ts";
import type { Lists } from "./manifest.ts";

/** The kept files that a commit's lists name, beyond its extracts. A list that is damaged names none. */
export async function filesOfLists(lake: Store, lists: Lists): Promise<string[]> {
  const [users, days] = await Promise.all([
    unlessDamaged(latestPlayFiles(lake, lists.latestPlays)),
    unlessDamaged(loadRows(lake, lists.days, PERIODS)),
  ]);
  return [...Object.values(lists), ...(users ?? []), ...(days ?? []).flatMap(({ heard }) => heard ?? [])];
}
