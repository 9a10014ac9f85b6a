import type { Frame, Shape, TextColumn } from "../../lake/columns/frame.ts";
import { take } from "../../lake/columns/reshape.ts";
import { comesFrom } from "../../lake/input/names.ts";
import { indices } from "../../lake/lists.ts";
import { PLAYS, REJECTS, SONG_RECORDS } from "../../lake/model/records.ts";
import { resultKey } from "../../lake/run/tasks.ts";
import { loadFrame, loadRows, saveRows } from "../../lake/state/arrow-files.ts";
import { PARTS, SOURCES } from "../../lake/state/kept.ts";
import type { PartKind } from "../../lake/state/kept.ts";
import { readManifest } from "../../lake/state/manifest.ts";
import { leased } from "../step.ts";
import type { Task } from "../step.ts";
import { filesHolding, partWriter } from "./parts.ts";

/** Rewrites one kept extract without the rows of files that have changed, so that kept files hold live rows only. */
export const prune = leased(async ({ lake }, { key }: Task) => {
  const replaced = await loadRows(lake, key, SOURCES);
  const { batch } = replaced[0]!;
  const urls = new Set(replaced.map((source) => source.url));
  const { lists } = await readManifest(lake);
  const parts = (await loadRows(lake, lists.parts, PARTS)).filter((part) => part.batch === batch);

  async function* remaining<S extends Shape>(holds: PartKind, shape: S): AsyncGenerator<Frame<S>> {
    for (const file of filesHolding(parts, holds)) {
      const frame = await loadFrame(lake, file, shape);
      const origin = frame.columns.file as TextColumn;
      const stays = origin.values.map((url) => !comesFrom(url, urls));
      yield take(
        frame,
        indices(frame.rows).filter((row) => stays[origin.codes[row]!]),
      );
    }
  }

  const writer = partWriter(lake, batch);
  for await (const songs of remaining("songs", SONG_RECORDS)) await writer.save("songs", songs);
  for await (const plays of remaining("plays", PLAYS)) await writer.savePlays(plays);
  for await (const rejects of remaining("rejects", REJECTS)) await writer.save("rejects", rejects);
  await saveRows(lake, resultKey(key), PARTS, await writer.finish());
  return resultKey(key);
});
