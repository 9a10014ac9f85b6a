import { toFrame } from "../../core/columns/frame.ts";
import type { Frame } from "../../core/columns/frame.ts";
import { regrouper } from "../../core/columns/reshape.ts";
import type { Store } from "../../core/store/store.ts";
import { LATEST_PLAYS } from "../model/records.ts";
import { loadFrame, saveNamed, segmentsOf } from "./arrow-files.ts";
import { INDEX, KEPT } from "./kept.ts";

/** Fixed, so that the files do not depend on how the work was divided. */
export const USERS_PER_FILE = 131_072;
const INDEX_STEM = `${KEPT}/latest-index`;

export async function* keptUserIds(lake: Store, key: string): AsyncGenerator<string[]> {
  for (const file of await segmentsOf(lake, key))
    yield (await loadFrame(lake, file, { userId: "text?" })).columns.userId.values;
}

/** Takes plays in the order of their users, and gives the key of their list at the end. */
export function latestPlayWriter(lake: Store) {
  const groups = regrouper<typeof LATEST_PLAYS>(USERS_PER_FILE);
  const files: string[] = [];
  async function save(frames: Iterable<Frame<typeof LATEST_PLAYS>>): Promise<void> {
    for (const frame of frames) files.push(await saveNamed(lake, `${KEPT}/latest-plays`, frame));
  }
  return {
    add: (frame: Frame<typeof LATEST_PLAYS>) => save(groups.add(frame)),
    async finish(): Promise<string> {
      await save(groups.rest());
      if (files.length === 0) await save([toFrame(LATEST_PLAYS, [])]);
      const index = files.map((file) => ({ file }));
      return files.length === 1 ? files[0]! : saveNamed(lake, INDEX_STEM, toFrame(INDEX, index));
    },
  };
}
