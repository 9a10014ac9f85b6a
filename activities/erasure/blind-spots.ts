import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import type { Input } from "../../lake/domain/definition/inputs.ts";
import { masksOfSource, readingOf } from "../../lake/domain/input/read-as.ts";
import { pathOfField } from "../../lake/domain/model/fields.ts";
import { distinctPaths, isSamePath, userPathOf } from "../../lake/domain/model/user-paths.ts";
import { inputsOfSource, keptRows } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { shareFiles } from "../../lake/domain/state/known-inputs.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import { groupBy } from "../../lake/lists.ts";
import { some } from "../../lake/wording.ts";
import type { ErasedUsers } from "./erased-list.ts";

// Rule 7 of docs/guarantees.md: `erase` says that a user is gone only if it could look everywhere. These are the logs in
// which the lake cannot tell whose an event is.

/** What an erasure knows of its lake. */
export interface Sight {
  stored: StoredDefinition | undefined;
  users: ErasedUsers;
  /** The inputs of logs that the lake has now. */
  inputs: Input[];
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

/** Some of its plays have no user, and its input has since named a path that it was not read with and did not keep. */
function wasReadWithoutPath(source: Source, { inputs }: Sight): boolean {
  const input = inputs.find(({ id }) => id === inputsOfSource(source).at(-1));
  if (!input || source.fullColumns === null || source.fullColumns.split(",").includes("userId")) return false;
  const path = userPathOf(input.reading.field);
  const { keepFields, field, columns = [] } = readingOf("logs", source.readAs);
  const kept = [userPathOf(field), ...keepFields, ...columns.map(({ name }) => pathOfField({ field }, name) ?? name)];
  return !kept.some((each) => each === "all" || isSamePath(each, path) || isSamePath(each, path.split(".")[0]!));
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

const BLIND_SPOTS: BlindSpot[] = [
  {
    covers: lacksUserId,
    finding: "stored without userId",
    remedy: `While the files are there, give userId the mask hash in ${DEFINITION_FILE} in place of dropping it, and apply that.`,
  },
  {
    covers: wasReadWithoutPath,
    finding: "read before their input said where userId is",
    remedy: "Put the files back, and run.",
  },
  {
    covers: hasUnknownPaths,
    finding: "recovered without their input, and the inputs have had userId at different paths",
    remedy: "Put the files back, and run.",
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
