import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import { masksOfSource } from "../../lake/domain/input/read-as.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import { isBuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import { isEarlierVersion } from "../../lake/domain/model/source-names.ts";
import { distinctPaths, isSamePath } from "../../lake/domain/model/user-paths.ts";
import { keptRows } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { shareFiles } from "../../lake/domain/state/known-inputs.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import { groupBy } from "../../lake/lists.ts";
import { some } from "../../lake/wording.ts";
import { dropsUserId, keyOfLog, readingsOfSameBytes, seesAllOf } from "./id-places.ts";
import type { ErasedUsers } from "./id-places.ts";

// Rule 7 of docs/guarantees.md: `erase` says that a user is gone only if it could look everywhere.
// These are the sources in which the lake cannot tell whose a record is.

/** What an erasure knows of its lake. */
export interface ErasureContext {
  stored: StoredDefinition;
  users: ErasedUsers;
  /** The keys of the sources that were read without the path to their ids. */
  withoutPath: Set<string>;
}

interface BlindSpot {
  covers(source: Source, context: ErasureContext): boolean;
  finding: string;
  remedy: string;
}

function lacksUserId(source: Source, { stored }: ErasureContext): boolean {
  return dropsUserId(source) || masksOfSource(source, stored).dropped.includes("userid");
}

/** The logs of one state that it also has with their users' ids, as after a backfill of the same bytes. */
function toldByOtherReadings(logs: Source[], context: ErasureContext): Set<Source> {
  const told = readingsOfSameBytes(logs.map((source) => ({ source }))).flatMap((readings) => {
    const all = readings.map(({ source }) => source);
    const withIds = all.length > 1 ? all.filter((source) => source.readAs !== "" && !lacksUserId(source, context)) : [];
    return all.filter((source) => withIds.some((other) => seesAllOf(other, source)) && dropsUserId(source));
  });
  return new Set(told);
}

/** Its input is not known, and one input's records may have the id at a path that means something else in another's. */
function hasUnknownPaths(source: Source, { users: { pathsByInput } }: ErasureContext): boolean {
  const inputs = [...(pathsByInput ?? [])];
  if (source.readAs !== "" || source.inputs !== null || inputs.length < 2) return false;
  const hasOtherPath = inputs.filter(([, paths]) => paths.some((path) => !isSamePath(path, "userId")));
  return hasOtherPath.some(([id, paths]) =>
    inputs.some(([other, more]) => shareFiles(id, other) && distinctPaths([...paths, ...more]).length > 1),
  );
}

const isOfTableWithoutIds = (source: Source, { withoutPath }: ErasureContext) =>
  !isBuiltInKind(source.kind) && withoutPath.has(keyOfLog(source));

const READ_AGAIN = "Put the files back and run, or for a backfill, sparkify run --logs FOLDER.";
const FORGET_VERSION =
  'No run reads an earlier version of a file again. sparkify forget "(until TIME) URL" takes away all the rows of that version alone.';

/** A source counts under the first blind spot that covers it. */
const BLIND_SPOTS: BlindSpot[] = [
  {
    covers: isOfTableWithoutIds,
    finding: "stored without the ids that their table's user now names, or with those of another path",
    remedy: `While the files are there, have ${DEFINITION_FILE} read that column, with no mask that drops it, and apply that.`,
  },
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
export function blindSpotsIn(sources: Source[], context: ErasureContext) {
  const logs = sources.filter((source) => hasUsers(source) && keptRows(source) > 0);
  const told = toldByOtherReadings(logs, context);
  const ofTables = sources.filter((source) => isOfTableWithoutIds(source, context));
  const bySpot = groupBy([...logs.filter((source) => !told.has(source)), ...ofTables], (source) =>
    BLIND_SPOTS.find(({ covers }) => covers(source, context)),
  );
  return [...bySpot].flatMap(([spot, covered]) => {
    if (!spot) return [];
    const urls = covered.map(({ url }) => url);
    const finding = `The lake cannot tell whose events these sources hold, since they were ${spot.finding}: ${some(urls, 3)}.`;
    const remedies = new Set(urls.map((url) => (isEarlierVersion(url) ? FORGET_VERSION : spot.remedy)));
    return { finding, remedy: [...remedies].join(" "), sources: covered };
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
