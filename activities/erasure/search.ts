import type { Store } from "../../lake/core/store/store.ts";
import { isUnknownSource } from "../../lake/domain/model/source-names.ts";
import type { Extracts, Part, Source } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import { groupBy } from "../../lake/lists.ts";
import { changedInputs, sourceAdopter } from "../run-inputs.ts";
import type { Run } from "../step.ts";
import { erasedUsersOf } from "./erased-list.ts";
import { idPathsOf, keyOfLog } from "./id-places.ts";
import { personalFiles, rewriteFiles } from "./kept-files.ts";
import type { Rewrites } from "./kept-files.ts";
import { logsWithoutPath } from "./missing-paths.ts";
import { markErased, positionsByBatch } from "./other-paths.ts";
import type { KeptLog, Mark } from "./other-paths.ts";

// Where to look for erased users in some states of a lake. `erase` searches so, and so does any other command that finds
// the kept files behind the list of the erased.

type States = AsyncIterable<Extracts> | Extracts[];

/** The logs of some states, and their kept files that may hold something of a user's. What states share is given once. */
async function personalDataOf(lake: Store, run: Run, states: States) {
  const adopt = await sourceAdopter(lake, run);
  const files = new Map<string, Part[]>();
  const logs = new Map<string, KeptLog>();
  for await (const extracts of states) {
    for (const spans of personalFiles(extracts)) files.set(spans[0]!.file, spans);
    const batches = groupBy(extracts.parts, (part) => part.batch);
    for (const source of adopt(extracts.sources)) {
      const isRead = source.kind === "logs" && source.state !== "forgotten";
      if (isRead) logs.set(`${keyOfLog(source)} ${source.inputs}`, { source, batches });
    }
  }
  return { files: [...files.values()], logs: [...logs.values()] };
}

export async function planSearch(lake: Store, run: Run, states: States, erasedOnReading: Mark[] = []) {
  const users = (await erasedUsersOf(lake, run))!;
  const { files, logs } = await personalDataOf(lake, run, states);
  const committed = (await lastKnownManifest(lake)).manifest?.inputs ?? [];
  const known = (await changedInputs(lake, run))?.known ?? committed;
  const logFiles = logs.filter(({ source }) => !isUnknownSource(source.url));
  return {
    users,
    files,
    logFiles: logFiles.map(({ source }) => source),
    idPaths: idPathsOf(logs, users),
    marks: await markErased(lake, logFiles, users, erasedOnReading),
    withoutPath: await logsWithoutPath(lake, logs, { known, committed, isComplete: Boolean(run.isDefined) }, users),
  };
}

export type Search = Awaited<ReturnType<typeof planSearch>>;

/** Writes the kept files again, wherever they hold an erased user. */
export function runSearch(lake: Store, { files, users, idPaths, marks }: Search): Promise<Rewrites> {
  return rewriteFiles(lake, files.flat(), users, { idPaths, positions: positionsByBatch(marks) });
}

/** The URLs of those sources in which the search cannot look, because they were read without the path to the id. */
export function urlsWithoutPath({ withoutPath }: Search, sources: Source[]): string[] {
  return sources.flatMap((source) => (withoutPath.has(keyOfLog(source)) ? source.url : []));
}
