import { pickShape, textAt } from "../../lake/core/columns/frame.ts";
import type { Frame } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import type { Note } from "../../lake/domain/input/notes.ts";
import { pathOfField } from "../../lake/domain/model/fields.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import { EVENTS } from "../../lake/domain/model/records.ts";
import { isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { isSamePath, userPathOf } from "../../lake/domain/model/user-paths.ts";
import { DEFINED_BY } from "../../lake/domain/run/defined-by.ts";
import { adviceFor } from "../../lake/domain/run/spelling.ts";
import { loadFrame, loadRows } from "../../lake/domain/state/arrow-files.ts";
import { filesHolding, keptRows, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import { Fault } from "../../lake/fault.ts";
import { indices } from "../../lake/lists.ts";
import { shellWord, some } from "../../lake/wording.ts";
import { erasedUsersOf } from "../erasure/erased-list.ts";
import { contentOf, dropsUserId, userPathOfSource } from "../erasure/id-places.ts";
import { rowsWithIdElsewhere } from "../erasure/missing-paths.ts";
import { hasErasures } from "../run.ts";
import type { Run } from "../run.ts";
import { loadPart, rowsByFile } from "./parts.ts";

// A log that is read in another input's layout gives events without users. Where the lake can tell that, the run stops.

/** The first file with an event that has no user, if that or an ignored key shows an id at one of the paths. */
async function fileWithOtherLayout(lake: Store, paths: string[], fresh: Part[], notes: Note[]) {
  const isAtPath = (key: string) => paths.some((path) => isSamePath(key, path) || isSamePath(key, path.split(".")[0]!));
  const ignoresPath = notes.some(({ about, text }) => about === "field" && isAtPath(text));
  for (const key of filesHolding(fresh, "events")) {
    const frame = await loadPart(lake, key, "events");
    const { userId, file } = (frame as Frame<typeof EVENTS>).columns;
    const hasId = rowsWithIdElsewhere(frame, () => ({ paths, isInColumn: isAtPath }));
    const row = indices(frame.rows).find((each) => userId.codes[each]! < 0 && (ignoresPath || hasId(each)));
    if (row !== undefined) return textAt(file, row)!;
  }
  return undefined;
}

/**
 * A backfill reads a log that lies in no input as the first input.
 * If it has its users where another input does, no erasure would find them, so only the caller can say how to read it.
 */
export async function assertFirstLayoutFits(lake: Store, otherUserPaths: string[] = [], fresh: Part[], notes: Note[]) {
  const file = otherUserPaths.length > 0 && (await fileWithOtherLayout(lake, otherUserPaths, fresh, notes));
  if (!file) return;
  throw new Fault(
    "fatal",
    `${file} has events without a user. The backfill read it as the first input, and other logs of this lake have userId at ${some(otherUserPaths)}. No table was changed.\n` +
      `Give these files an input of their own in ${DEFINITION_FILE}, with the fields that they have, and apply that. You can take it out again afterwards.`,
  );
}

/** The files in which no play has a user. Of each batch, only the first is known. */
export function filesWithAnonymousPlays(notes: Note[]): string[] {
  return notes.flatMap(({ about, text, file }) => (about === "lacks" && text === "userId" && file ? file : []));
}

/** A log without users must not be a copy of one that the lake goes on holding with its users from another path. */
export function assertNoCopiesWithoutUsers(run: Run, files: string[], sources: Source[]): void {
  const logs = sources.filter((source) => hasUsers(source) && source.records > 0);
  const byUrl = new Map(logs.map((source) => [source.url, source]));
  for (const copy of files.flatMap((file) => byUrl.get(sourceOf(file, byUrl) ?? "") ?? [])) {
    const hasOtherPath = (source: Source) =>
      ![userPathOf([]), userPathOfSource(copy)].includes(userPathOfSource(source));
    const original = logs.find((source) => contentOf(source) === contentOf(copy) && hasOtherPath(source));
    if (!original) continue;
    throw new Fault(
      "fatal",
      `No play in ${copy.url} has a user, and it is a copy of ${original.url}, which has userId at ${userPathOfSource(original)}. Its plays would count twice, and no erasure would find them. No table was changed.\n` +
        `Read it with ${adviceFor(run).field("userId", shellWord(userPathOfSource(original)))}. If its folder has other layouts too, move it to an input of its own.`,
    );
  }
}

export function refusalOfLostUsers(run: Run, file: string): Fault {
  const { field, inDefinition } = adviceFor(run);
  return new Fault(
    "fatal",
    `${file} has events without a user, and the lake has lost its record of how that log was read. No erasure could find such events, so no table was changed.\n` +
      `Say where the user's id is, with ${field("userId")}. If the log has no users, give its input ${inDefinition("fields: { userId: null }")}.`,
  );
}

/** Those of the logs that a run has read in which no event has a user, although their input does not say so. */
export async function logsWithoutUsers(lake: Store, read: Source[], fresh: Part[]): Promise<Set<string>> {
  const logs = read.filter((source) => hasUsers(source) && keptRows(source) > 0 && !dropsUserId(source));
  const urls = new Set(logs.map(({ url }) => url));
  for (const key of filesHolding(fresh, "events")) {
    const frame = await loadFrame(lake, key, pickShape(EVENTS, ["userId", "file"]));
    for (const file of rowsByFile(frame, (row) => frame.columns.userId.codes[row]! >= 0).keys())
      urls.delete(sourceOf(file, urls) ?? "");
  }
  return urls;
}

/**
 * A lake on flags loses the path to its users' ids with `_lake/`. If it has erased users, it must find that path again
 * before it takes in any log: the run gives one, or finds users at the usual one.
 */
export async function assertErasedCanBeTold(lake: Store, run: Run, read: Source[], fresh: Part[]): Promise<void> {
  const hasFoundPath = pathOfField(run, "userId") !== undefined || filesHolding(fresh, "latest").length > 0;
  if (!hasErasures(run) || DEFINED_BY[run.definedBy].outlastsState || hasFoundPath) return;

  const logs = read.filter((source) => hasUsers(source) && keptRows(source) > 0);
  if (logs.length === 0 || (await logsWithoutUsers(lake, read, fresh)).size < logs.length) return;

  const { manifest } = await lastKnownManifest(lake);
  const known = (await unlessDamaged(loadRows(lake, manifest?.lists.sources, SOURCES))) ?? [];
  const hasReadLogs = known.some((source) => hasUsers(source) && !isUnknownSource(source.url) && source.records > 0);
  const knowsPath = (await erasedUsersOf(lake, run))!.allPaths.some((path) => path !== userPathOf([]));
  if (!hasReadLogs && !knowsPath) throw refusalOfLostUsers(run, logs[0]!.url);
}
