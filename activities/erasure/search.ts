import { toFrame } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { declaredFileTables } from "../../lake/domain/definition/definition.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import { isBuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import { isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { DEFINED_BY } from "../../lake/domain/run/defined-by.ts";
import { saveNamed } from "../../lake/domain/state/arrow-files.ts";
import type { Extracts, Source } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { groupBy } from "../../lake/lists.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import type { Run } from "../run.ts";
import { changedInputs, sourceAdopter } from "../run-inputs.ts";
import { erasedUsersOf } from "./erased-list.ts";
import { ID_PATHS, idPathsOf, idPathsOfTables, keyOfLog, readingsOfSameBytes, seesAllOf } from "./id-places.ts";
import { logsWithoutPath } from "./missing-paths.ts";
import { markErased, MARKS } from "./other-paths.ts";
import type { KeptLog, Mark } from "./other-paths.ts";
import { lacksUsersOfTable, userColumnsOf, wasHashedBeforeUser } from "./table-users.ts";

// Where to look for erased users in some states of a lake.
// `erase` searches so, and so does any other command that finds the kept files behind the list of the erased.

type States = AsyncIterable<Extracts> | Extracts[];

/** The sources of some states that may hold users. One that states share is given once. */
async function sourcesOf(lake: Store, run: Run, states: States): Promise<KeptLog[]> {
  const adopt = await sourceAdopter(lake, run);
  const logs = new Map<string, KeptLog>();
  for await (const extracts of states) {
    const batches = groupBy(extracts.parts, (part) => part.batch);
    for (const source of adopt(extracts.sources)) {
      const isRead = (hasUsers(source) || !isBuiltInKind(source.kind)) && source.state !== "forgotten";
      // A table's source keeps its batch when it loses a column, and the state that still has the
      // column may tell its users.
      const reading = hasUsers(source) ? "" : source.readAs;
      if (isRead) logs.set(`${keyOfLog(source)} ${source.inputs} ${reading}`, { source, batches });
    }
  }
  return [...logs.values()];
}

/**
 * The keys of the sources of tables from files in which an erasure cannot look.
 * Where a table has given up its `user`, another state's reading of the same bytes may tell whose the rows are.
 */
async function tablesWithoutIds(lake: Store, all: KeptLog[], stored: StoredDefinition, manifest: Manifest | undefined) {
  const found = await inFlight({ concurrency: 2 }, all, async ({ source, batches }) => {
    const isBlind =
      (manifest && wasHashedBeforeUser(source, stored, manifest.definition)) ||
      (await lacksUsersOfTable(lake, source, batches.get(source.batch) ?? [], stored));
    return isBlind ? [source] : [];
  });
  const blind = new Set(found.flat());
  const declared = declaredFileTables(stored.definition);
  for (const readings of readingsOfSameBytes(all.filter(({ source }) => !isUnknownSource(source.url)))) {
    const sources = readings.map(({ source }) => source);
    const table = declared.get(sources[0]!.kind);
    const telling = table && !table.user ? sources.filter((source) => !blind.has(source)) : [];
    for (const source of sources) if (telling.some((other) => seesAllOf(other, source))) blind.delete(source);
  }
  return [...blind].map(keyOfLog);
}

export async function planSearch(lake: Store, run: Run, states: States, erasedOnReading: Mark[] = []) {
  const users = (await erasedUsersOf(lake, run))!;
  const all = await sourcesOf(lake, run, states);
  const logs = all.filter(({ source }) => hasUsers(source));
  const ofTables = all.filter(({ source }) => userColumnsOf(users, source.kind).length > 0);
  const stored = await definitionOfRun(lake, run);
  const { manifest } = await lastKnownManifest(lake);
  const committed = manifest?.inputs ?? [];
  const known = (await changedInputs(lake, run))?.known ?? committed;
  const isFile = ({ source }: KeptLog) => !isUnknownSource(source.url);
  return {
    users,
    logFiles: logs.filter(isFile).map(({ source }) => source),
    idPaths: [
      ...idPathsOf(logs, users),
      ...idPathsOfTables(
        ofTables.map(({ source }) => source),
        users,
      ),
    ],
    marks: await markErased(lake, [...logs, ...ofTables].filter(isFile), users, erasedOnReading),
    withoutPath: new Set([
      ...(await logsWithoutPath(
        lake,
        logs,
        { known, committed, isComplete: DEFINED_BY[run.definedBy].outlastsState },
        users,
      )),
      ...(await tablesWithoutIds(lake, ofTables, stored, manifest)),
    ]),
  };
}

export type Search = Awaited<ReturnType<typeof planSearch>>;

/** Leaves a search for the steps that erase. */
export async function saveSearch(lake: Store, run: Run, { idPaths, marks }: Search) {
  return {
    idPaths: await saveNamed(lake, `${run.folder}/id-paths`, toFrame(ID_PATHS, idPaths)),
    marks: await saveNamed(lake, `${run.folder}/marks`, toFrame(MARKS, marks)),
  };
}

/** The URLs of those sources in which the search cannot look, because they were read without the path to the id. */
export function urlsWithoutPath({ withoutPath }: Search, sources: Source[]): string[] {
  return sources.flatMap((source) => (withoutPath.has(keyOfLog(source)) ? source.url : []));
}
