import { pickShape } from "../../core/columns/frame.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import type { Store } from "../../core/store/store.ts";
import { unlessDamaged } from "../../damage.ts";
import { isIndex, loadRows, segmentsOf } from "./arrow-files.ts";
import { KEY_INDEX, PERIODS } from "./kept.ts";
import type { Lists } from "./manifest.ts";

/** The files that these lists consist of. An index that is damaged names none. */
export async function withSegments(lake: Store, keys: string[]): Promise<string[]> {
  const segments = await inFlight(lake, keys.filter(isIndex), (key) => unlessDamaged(segmentsOf(lake, key)));
  return [...keys, ...segments.flatMap((files) => files ?? [])];
}

/** The kept files that a commit's lists name, beyond its extracts. A list that is damaged names none. */
export async function filesOfLists(lake: Store, lists: Lists): Promise<string[]> {
  const [files, days = [], keys = []] = await Promise.all([
    withSegments(lake, Object.values(lists).filter(Boolean)),
    unlessDamaged(loadRows(lake, lists.days, pickShape(PERIODS, ["heard"]))),
    unlessDamaged(loadRows(lake, lists.keys, KEY_INDEX)),
  ]);
  return [...files, ...days.flatMap(({ heard }) => heard ?? []), ...keys.map(({ file }) => file)];
}
