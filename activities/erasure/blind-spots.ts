import { pickShape, textAt } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import type { Input } from "../../lake/domain/definition/inputs.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { masksOfSource, readingOf } from "../../lake/domain/input/read-as.ts";
import { pathOfField } from "../../lake/domain/model/fields.ts";
import { EVENTS, PLAY_PAGE } from "../../lake/domain/model/records.ts";
import { distinctPaths, isSamePath, userPathOf } from "../../lake/domain/model/user-paths.ts";
import { loadFrame } from "../../lake/domain/state/arrow-files.ts";
import { filesHolding, inputsOfSource, keptRows } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { shareFiles } from "../../lake/domain/state/known-inputs.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import { groupBy, indices } from "../../lake/lists.ts";
import { some } from "../../lake/wording.ts";
import type { ErasedUsers } from "./erased-list.ts";
import { versionsOfLogs } from "./id-places.ts";
import type { KeptLog } from "./other-paths.ts";

// Rule 7 of docs/guarantees.md: `erase` says that a user is gone only if it could look everywhere. These are the logs in
// which the lake cannot tell whose an event is.

/** What an erasure knows of its lake. */
export interface Sight {
  stored: StoredDefinition | undefined;
  users: ErasedUsers;
  /** The logs that were read without the path that their input has now, and that have no user, by `keyOfLog`. */
  withoutPath: Set<string>;
}

interface BlindSpot {
  covers(source: Source, sight: Sight): boolean;
  finding: string;
  remedy: string;
}

function lacksUserId(source: Source, { stored }: Sight): boolean {
  const isNull = readingOf("logs", source.readAs).rules?.userid?.value === null;
  return isNull || masksOfSource(source, stored).dropped.includes("userid");
}

export const keyOfLog = ({ batch, url }: Source) => `${batch} ${url}`;

/** Whether a source was read without a path, and did not keep what is there. */
function hasPassedOver({ readAs }: Source, path: string): boolean {
  const { keepFields, field, columns = [] } = readingOf("logs", readAs);
  const kept = [userPathOf(field), ...keepFields, ...columns.map(({ name }) => pathOfField({ field }, name) ?? name)];
  return !kept.some((each) => each === "all" || isSamePath(each, path) || isSamePath(each, path.split(".")[0]!));
}

/** Whether a log has a play without a user, or no event with one. */
async function lacksUsers(lake: Store, { source, batches }: KeptLog): Promise<boolean> {
  const url = new Set([source.url]);
  let hasUser = false;
  for (const key of filesHolding(batches.get(source.batch) ?? [], "events", "plays")) {
    const frame = await unlessDamaged(loadFrame(lake, key, pickShape(EVENTS, ["userId", "page", "file"])));
    if (!frame) continue;
    const { userId, page, file } = frame.columns;
    const isOfLog = file.values.map((name) => sourceOf(name, url) !== undefined);
    for (const row of indices(frame.rows).filter((each) => isOfLog[file.codes[each]!])) {
      if (userId.codes[row]! >= 0) hasUser = true;
      else if (textAt(page, row) === PLAY_PAGE) return true;
    }
  }
  return !hasUser;
}

/** For `Sight.withoutPath`. A log that any kept state has read with the path is not among them, since that reading tells. */
export async function logsWithoutPath(lake: Store, logs: KeptLog[], inputs: Input[]): Promise<Set<string>> {
  const pathOfInput = new Map(inputs.map(({ id, reading }) => [id, userPathOf(reading.field)]));
  const found = new Set<string>();
  for (const versions of versionsOfLogs(logs)) {
    const paths = versions.flatMap(({ source }) => pathOfInput.get(inputsOfSource(source).at(-1)!) ?? []);
    if (!paths.some((path) => versions.every(({ source }) => hasPassedOver(source, path)))) continue;
    for (const log of versions) if (await lacksUsers(lake, log)) found.add(keyOfLog(log.source));
  }
  return found;
}

/** Its input is not known, and one input's records may have the id at a path that means something else in another's. */
function hasUnknownPaths(source: Source, { users: { pathsByInput } }: Sight): boolean {
  const inputs = [...(pathsByInput ?? [])];
  if (source.readAs !== "" || source.inputs !== null || inputs.length < 2) return false;
  const hasOtherPath = inputs.filter(([, paths]) => paths.some((path) => !isSamePath(path, "userId")));
  return hasOtherPath.some(([id, paths]) =>
    inputs.some(([other, more]) => shareFiles(id, other) && distinctPaths([...paths, ...more]).length > 1),
  );
}

const READ_AGAIN = "Put the files back and run, or for a backfill, sparkify run --logs FOLDER.";

const BLIND_SPOTS: BlindSpot[] = [
  {
    covers: lacksUserId,
    finding: "stored without userId",
    remedy: `While the files are there, give userId the mask hash in ${DEFINITION_FILE} in place of dropping it, and apply that. Then repeat any backfill, with sparkify run --logs FOLDER.`,
  },
  {
    covers: (source, { withoutPath }) => withoutPath.has(keyOfLog(source)),
    finding: "read before their input said where userId is",
    remedy: READ_AGAIN,
  },
  {
    covers: hasUnknownPaths,
    finding: "recovered without their input, and the inputs have had userId at different paths",
    remedy: READ_AGAIN,
  },
];

/** Those of a state's sources in which an erasure cannot look, by the reason. */
export function blindSpotsIn(sources: Source[], sight: Sight) {
  const logs = sources.filter((source) => source.kind === "logs" && keptRows(source) > 0);
  const bySpot = groupBy(logs, (source) => BLIND_SPOTS.find(({ covers }) => covers(source, sight)));
  return [...bySpot].flatMap(([spot, covered]) => {
    if (!spot) return [];
    const urls = some(
      covered.map(({ url }) => url),
      3,
    );
    const finding = `The lake cannot tell whose events these sources hold, since they were ${spot.finding}: ${urls}.`;
    return { finding, remedy: spot.remedy, sources: covered };
  });
}

export function refusalToErase(spots: ReturnType<typeof blindSpotsIn>): Fault {
  const lines = [
    ...spots.map(({ finding, remedy }) => `${finding} ${remedy}`),
    "Nothing was erased. If the files are gone, sparkify forget takes away all their rows, whoever they are about.",
    'To erase the users everywhere else, and keep them out of later runs, give --partial, or "partial": true in the web UI.',
  ];
  return new Fault("fatal", lines.join("\n"));
}
