import type { Row } from "../../lake/core/columns/frame.ts";
import { maskedFields, masksOfReading } from "../../lake/domain/definition/masks.ts";
import type { Erasure, IdPlaces } from "../../lake/domain/input/erased-records.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { readingOf } from "../../lake/domain/input/read-as.ts";
import { expressionIn } from "../../lake/domain/model/expressions.ts";
import { columnInHeader, originOfField, plainKey } from "../../lake/domain/model/fields.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import { distinctPaths, pathKey, userPathIn } from "../../lake/domain/model/user-paths.ts";
import { inputsOfSource } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { groupBy } from "../../lake/lists.ts";
import { userColumnsOf, userPathsInTable } from "./table-users.ts";

// Says where the records of each log have their user's id. Only the paths of a source's own inputs count, so a value
// that one input takes for a user's id never marks another input's record.

/** The users whom a run keeps out, and where each input has their ids. */
export interface ErasedUsers extends Pick<StoredDefinition, "userColumns" | "inputs"> {
  isErased(user: string): boolean;
  /** Undefined in a run that an earlier release began, whose paths hold for every input. */
  pathsByInput: Map<string, string[]> | undefined;
  allPaths: string[];
}

export const userPathOfSource = ({ readAs }: Pick<Source, "readAs">) => userPathIn(readingOf("logs", readAs));

/** Whether a source was read with a mask that drops the id, or with null in its place. */
export function dropsUserId({ readAs }: Pick<Source, "readAs">): boolean {
  const reading = readingOf("logs", readAs);
  return reading.rules?.userid?.value === null || maskedFields(masksOfReading(reading)).dropped.includes("userid");
}

/** Equal for two readings that give each record the same id, or its hash. */
export function userReadingOf(source: Source): string {
  // A table may have had several user columns, so any two readings of it may differ in their ids.
  if (!hasUsers(source)) return source.readAs;
  if (dropsUserId(source)) return "";
  const path = userPathOfSource(source);
  return `${pathKey(path)} ${columnInHeader(readingOf("logs", source.readAs), path)}`;
}

/** Tells one reading of a log from the others that the lake's states have. */
export const keyOfLog = ({ batch, url }: Source) => `${batch} ${url}`;

/** Equal for two sources with the same bytes. Format 1 kept no checksums. */
export const contentOf = ({ size, checksum, version }: Source) => `${size} ${checksum ?? version}`;

/**
 * Whether one reading of a log has every record that another reading of it has, so that it can tell whose those are.
 */
export function seesAllOf(reading: Source, other: Source): boolean {
  const whereOf = ({ kind, readAs }: Source) => readingOf(kind, readAs).where;
  return reading.filtered === 0 || whereOf(reading) === whereOf(other);
}

/** The paths at which a log's records may have their user's id. */
export function userPathsOf(
  source: Pick<Source, "readAs" | "inputs">,
  { pathsByInput, allPaths }: ErasedUsers,
): string[] {
  if (!pathsByInput) return allPaths;
  const ids = inputsOfSource(source);
  // Rows of no known input can only be those of a lake's one input.
  if (ids.length === 0 && source.readAs === "" && pathsByInput.size === 1) return allPaths;
  return distinctPaths([userPathOfSource(source), ...ids.flatMap((id) => pathsByInput.get(id) ?? [])]);
}

/** The sources that are one log in different states: they have the same bytes, and an input in common. */
export function readingsOfSameBytes<T extends { source: Source }>(logs: T[]): T[][] {
  return [...groupBy(logs, ({ source }) => `${source.kind} ${contentOf(source)}`).values()].flatMap((alike) => {
    let groups: { ids: string[]; logs: T[] }[] = [];
    for (const [inputs, ofInputs] of groupBy(alike, ({ source }) => source.inputs)) {
      const ids = inputs ? inputsOfSource({ inputs }) : [""];
      const joined = groups.filter((group) => group.ids.some((id) => ids.includes(id)));
      const all = [...joined, { ids, logs: ofInputs }];
      groups = groups.filter((group) => !joined.includes(group));
      groups.push({ ids: all.flatMap((group) => group.ids), logs: all.flatMap((group) => group.logs) });
    }
    return groups.map((group) => group.logs);
  });
}

/** The paths of one log of one batch, as JSON, and how it was read. */
export const ID_PATHS = { batch: "text", url: "text", paths: "text", readAs: "text" } as const;
export type IdPaths = Row<typeof ID_PATHS>;

/** The paths of each of these logs. A past state's log also has those of the inputs that it has since passed to. */
export function idPathsOf(logs: { source: Source }[], users: ErasedUsers): IdPaths[] {
  return readingsOfSameBytes(logs).flatMap((readings) => {
    const paths = JSON.stringify(distinctPaths(readings.flatMap(({ source }) => userPathsOf(source, users))));
    return readings.map(({ source: { batch, url, readAs } }) => ({ batch, url, paths, readAs }));
  });
}

/** The same for those of these sources that are of a table with users. */
export function idPathsOfTables(sources: Source[], users: ErasedUsers): IdPaths[] {
  return sources.flatMap((source) => {
    const { batch, url, readAs } = source;
    const paths = userPathsInTable(source, users);
    return paths.length > 0 ? { batch, url, readAs, paths: JSON.stringify(paths) } : [];
  });
}

/**
 * An own column holds the id if it was read from one of the paths. One that was added later has only its name to go by.
 */
function placesOf({ paths: json, readAs }: IdPaths): IdPlaces {
  const paths = JSON.parse(json) as string[];
  const reading = readingOf("logs", readAs);
  function isInColumn(name: string): boolean {
    const isConstant = reading.rules?.[plainKey(name)]?.value !== undefined;
    return !isConstant && paths.some((path) => plainKey(path) === plainKey(originOfField(reading, name) ?? name));
  }
  const user = reading.columns?.find(({ isUser }) => isUser)?.name ?? "userId";
  const constant = reading.rules?.[plainKey(user)]?.value ?? undefined;
  return { paths, owner: constant === undefined ? undefined : String(constant), isInColumn };
}

/** How to recognise the erased users in the kept files of these logs. A bad song record is searched at every path. */
export function erasureIn(logs: IdPaths[], users: ErasedUsers): Erasure {
  const { isErased, allPaths } = users;
  const byUrl = new Map(logs.map((log) => [log.url, log]));
  function placesIn(file: string): IdPlaces {
    const log = byUrl.get(sourceOf(file, byUrl) ?? "");
    return log ? placesOf(log) : { paths: allPaths.filter((path) => !expressionIn(path)), isInColumn: () => false };
  }
  return { isErased, placesIn, userColumnsOf: (table) => userColumnsOf(users, table) };
}

/** The same for sources that are all of one state. */
export function erasureOfSources(sources: Source[], users: ErasedUsers): Erasure {
  const logs = sources.filter(hasUsers);
  const pathsOf = (source: Source) => JSON.stringify(userPathsOf(source, users));
  return erasureIn(
    [...logs.map((source) => ({ ...source, paths: pathsOf(source) })), ...idPathsOfTables(sources, users)],
    users,
  );
}
