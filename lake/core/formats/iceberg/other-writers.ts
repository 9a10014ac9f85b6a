import { isDeepStrictEqual } from "node:util";
import { columnsOf } from "./schemas.ts";
import type { IcebergSnapshot, TableState } from "./table-state.ts";

// What another writer has done to an Iceberg table, as its version of the metadata shows.

export const isOurSnapshot = (snapshot: IcebergSnapshot) => Boolean(snapshot?.summary?.["sparkify.run"]);

/** Whether the current schema differs from that of the last snapshot in its comments at most. */
export function hasColumnsOfSnapshot({ schemas, snapshots, "current-schema-id": id }: TableState): boolean {
  const [current, ofSnapshot] = [id, snapshots.at(-1)?.["schema-id"]].map((wanted) =>
    schemas.find((each) => each?.["schema-id"] === wanted),
  );
  return current !== undefined && isDeepStrictEqual(columnsOf(current), columnsOf(ofSnapshot));
}

/**
 * Whether a version is one of ours but for comments and properties. Its own content tells, since ours may have expired.
 */
export function isAnnotation(version: TableState): boolean {
  const { schemas, snapshots, refs } = version;
  if (!Array.isArray(schemas) || !Array.isArray(snapshots) || !snapshots.every(isOurSnapshot)) return false;
  const latest = snapshots.find((each) => each["sequence-number"] === version["last-sequence-number"]);
  const others: Record<string, unknown> = { ...version };
  const countOf = (list: string) => (others[list] as unknown[] | undefined)?.length ?? 0;
  return (
    others["format-version"] === 2 &&
    latest !== undefined &&
    others["current-snapshot-id"] === latest["snapshot-id"] &&
    hasColumnsOfSnapshot({ ...version, snapshots: [latest] }) &&
    Object.keys(refs ?? {}).every((name) => name === "main" || name.startsWith("run-")) &&
    countOf("partition-specs") === 1 &&
    countOf("sort-orders") <= 1 &&
    countOf("statistics") + countOf("partition-statistics") === 0
  );
}

/** What another writer's commit did, such as `append by spark at 2026-01-01T00:00:00.000Z`. */
export function describeCommit({ snapshots, "last-updated-ms": at }: Partial<TableState>): string {
  const last = snapshots?.at(-1);
  const { operation, "engine-name": engine } = last?.summary ?? {};
  const what =
    last && !isOurSnapshot(last)
      ? [operation, engine && `by ${engine}`]
      : ["a change of columns, tags, layout or the current snapshot,"];
  return [...what, at && `at ${new Date(at).toJSON()}`].filter(Boolean).join(" ");
}
