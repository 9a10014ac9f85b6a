import { toFrame } from "../../lake/columns/frame.ts";
import { partitionPath } from "../../lake/formats/paths.ts";
import { sourceOf } from "../../lake/input/names.ts";
import { compareLatest } from "../../lake/model/plays.ts";
import { isUnknownSource, LATEST_PLAYS } from "../../lake/model/records.ts";
import { TABLES } from "../../lake/model/schema.ts";
import { inUserOrder, keepLatest, keepLatestOf, userOf } from "../../lake/model/users.ts";
import type { LatestByUser } from "../../lake/model/users.ts";
import { loadFrame, loadRows, saveNamed, saveRows } from "../../lake/state/arrow-files.ts";
import { filesHolding, KEPT, PARTS, SOURCES } from "../../lake/state/kept.ts";
import { inFlight } from "../../lake/store/in-flight.ts";
import type { Store } from "../../lake/store/store.ts";
import type { Scope } from "../scope.ts";
import { STAGED, stageFile } from "../staging.ts";
import { leased } from "../step.ts";
import type { Dimension } from "./songs.ts";

/** The log files whose earlier rows this run replaces. */
async function replacedLogs(lake: Store, { base, sources }: Scope): Promise<Set<string>> {
  const logs = async (key: string | undefined) =>
    (await loadRows(lake, key, SOURCES)).filter(({ kind }) => kind === "logs");
  const now = new Map((await logs(sources)).map((source) => [source.url, source]));
  const isReplaced = ({ url, version, batch }: { url: string; version: string; batch: string }) =>
    now.get(url)?.version !== version || now.get(url)?.batch !== batch;
  return new Set((await logs(base?.sources)).filter(isReplaced).map((source) => source.url));
}

/**
 * Builds `users` from the last run's answer and the new extracts, so that its cost does not grow with history.
 * Only when a changed file takes away a user's latest play does it go back to all the older extracts.
 */
export const buildUsers = leased(async ({ lake }, scope: Scope): Promise<Dimension> => {
  const { run } = scope;
  // Any other command may take a user away without a source having changed.
  const base = run.command === "run" ? scope.base : undefined;
  const latest: LatestByUser = new Map();
  const absorb = (files: string[]) =>
    inFlight({ concurrency: Math.min(8, lake.concurrency) }, files, async (file) =>
      keepLatestOf(latest, await loadFrame(lake, file, LATEST_PLAYS)),
    );

  const older = new Set(filesHolding(await loadRows(lake, base?.parts, PARTS), "latest", "users"));
  const all = filesHolding(await loadRows(lake, scope.parts, PARTS), "latest", "users");
  // Newest first, so that most of the other files' rows need no more than a look at their time.
  await absorb(all.filter((file) => !older.has(file)).reverse());

  const replaced = base ? await replacedLogs(lake, scope) : new Set<string>();
  let isComplete = true;
  for (const play of await loadRows(lake, base?.latestPlays, LATEST_PLAYS)) {
    const newer = latest.get(play.userId!);
    if (!sourceOf(play.file, replaced) && !isUnknownSource(play.file)) keepLatest(latest, play);
    else if (!newer || compareLatest(newer, play) < 0) isComplete = false;
  }
  if (!isComplete) await absorb(all.filter((file) => older.has(file)));

  const plays = inUserOrder(latest);
  const users = toFrame(TABLES.users.columns, plays.map(userOf));
  const staged = `${run.folder}/users.arrow`;
  await saveRows(lake, staged, STAGED, await stageFile(lake, run, partitionPath("users"), [users]));
  return { kept: await saveNamed(lake, `${KEPT}/latest-plays`, toFrame(LATEST_PLAYS, plays)), staged };
});
