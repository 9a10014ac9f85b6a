import { toFrame } from "../../core/columns/frame.ts";
import type { Frame } from "../../core/columns/frame.ts";
import { regrouper } from "../../core/columns/reshape.ts";
import type { Store } from "../../core/store/store.ts";
import { LATEST_PLAYS } from "../model/records.ts";
import { loadFrame, loadRows, saveNamed } from "./arrow-files.ts";
import { KEPT, LATEST_INDEX } from "./kept.ts";

/** Fixed, so that the files do not depend on how the work was divided. */
export const USERS_A_FILE = 131_072;
const INDEX_STEM = `${KEPT}/latest-index`;

/** The files that hold the users' latest plays, in the order of their ids. */
export async function latestPlayFiles(lake: Store, key: string): Promise<string[]> {
  return key.startsWith(INDEX_STEM) ? (await loadRows(lake, key, LATEST_INDEX)).map(({ file }) => file) : [key];
}

export async function* keptUserIds(lake: Store, key: string): AsyncGenerator<string[]> {
  for (const file of await latestPlayFiles(lake, key))
    yield (await loadFrame(lake, file, { userId: "text?" })).columns.userId.values;
}

/** Takes plays in the order of their users, and gives the key of their list at the end. */
export function latestPlayWriter(lake: Store) {
  const groups = regrouper<typeof LATEST_PLAYS>(USERS_A_FILE);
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
      return files.length === 1 ? files[0]! : saveNamed(lake, INDEX_STEM, toFrame(LATEST_INDEX, index));
    },
  };
}
