import { toFrame, toRows } from "../../../lake/columns/frame.ts";
import type { Row, Shape } from "../../../lake/columns/frame.ts";
import { periodOfPath } from "../../../lake/formats/paths.ts";
import { readBack } from "../../../lake/formats/read-back.ts";
import { groupBy } from "../../../lake/lists.ts";
import { isUnknownSource, UNKNOWN_SOURCE } from "../../../lake/model/records.ts";
import type { TableName } from "../../../lake/model/schema.ts";
import { emptySource } from "../../../lake/state/kept.ts";
import type { PartKind, Source } from "../../../lake/state/kept.ts";
import type { Manifest } from "../../../lake/state/manifest.ts";
import { partWriter } from "../../extract/parts.ts";
import type { Extracts } from "../../extract/recovered-copies.ts";
import { tableFilesOf } from "../../staging.ts";
import type { Run, Step } from "../../step.ts";
import type { FileState } from "./inspect-tables.ts";

/** Rows on their way back from the tables into the extracts. */
export interface Recovery extends Extracts {
  step: Step;
  run: Run;
  manifest: Manifest | undefined;
  files: Map<string, FileState>;
  tableFiles: Awaited<ReturnType<typeof tableFilesOf>>;
  /** How many rows each source still lacks. */
  missing: Map<Source, number>;
  /** What the extracts are not known to hold in full. */
  lost: { songs: boolean; days: Set<number> | "all" };
  /** Table files that had to be relied on, and were unreadable or altered. */
  unreadable: Set<string>;
  altered: Set<string>;
  /** The tables that had rows which are not to come back: an erased user's, or ones in another day's file. */
  passedOver: Set<TableName>;
  /** The rows that came back, by the table that gave them. */
  recovered: Partial<Record<TableName, number>>;
}

/**
 * Reads a table file if it may hold what nothing else does: with `isNeeded` whatever its state, or else if it is unknown.
 * With `mayHoldMore` it is read too, but nothing depends on it.
 */
export async function readIfUseful<S extends Shape>(
  recovery: Recovery,
  path: string,
  shape: S,
  isNeeded: boolean,
  mayHoldMore = recovery.files.get(path) === "unknown",
) {
  const state = recovery.files.get(path);
  if (state === undefined || !(isNeeded || mayHoldMore)) return undefined;
  const frames = await readBack(recovery.tableFiles, path, shape);
  if (isNeeded && !frames) recovery.unreadable.add(path);
  if (isNeeded && frames && state === "altered") recovery.altered.add(path);
  return frames;
}

export async function rowsIfUseful<S extends Shape>(recovery: Recovery, path: string, shape: S, isNeeded: boolean) {
  let rows: Row<S>[] = [];
  for await (const frame of (await readIfUseful(recovery, path, shape, isNeeded))?.() ?? [])
    rows = rows.concat(toRows(frame));
  return rows;
}

/** The stand-in for the source of this repair's rows from one table. */
export function unknownSource({ run, sources }: Recovery, table: TableName): Source {
  const url = `${UNKNOWN_SOURCE}${table}/${run.id.slice(-8)}`;
  const known = sources.find((source) => source.url === url);
  return (
    known ??
    sources[
      sources.push(emptySource(table === "songs" ? "songs" : "logs", url, { batch: url, state: "recovered" })) - 1
    ]!
  );
}

/** The source that a recovered record came from, where only one lacks records and can have had it. */
export function sourceFor(recovery: Recovery, table: TableName, fits: (source: Source) => boolean): Source {
  const lacking = [...recovery.missing].filter(
    ([source, rows]) => rows > 0 && !isUnknownSource(source.url) && fits(source),
  );
  const [source, rows] = lacking.length === 1 ? lacking[0]! : [unknownSource(recovery, table)];
  if (rows === undefined) source.records++;
  else {
    recovery.missing.set(source, rows - 1);
    source.removed--;
  }
  return source;
}

/** Adds recovered rows to the extracts of their sources. */
export async function keepRecovered<S extends Shape>(
  recovery: Recovery,
  { table, holds, shape }: { table: TableName; holds: PartKind; shape: S },
  rows: [Source, Omit<Row<S>, "file" | "position">][],
): Promise<void> {
  for (const [batch, own] of groupBy(rows, ([source]) => source.batch)) {
    const writer = partWriter(recovery.step.lake, batch);
    // After any record that the source really has, so that the table's version of a row wins.
    const records = own.map(
      ([source, row]) => ({ ...row, file: source.url, position: Number.MAX_SAFE_INTEGER }) as unknown as Row<S>,
    );
    await writer.save(holds, toFrame(shape, records));
    recovery.parts.push(...(await writer.finish()));
  }
  if (rows.length) recovery.recovered[table] = (recovery.recovered[table] ?? 0) + rows.length;
}

export function periodsWithFiles({ files }: Recovery): number[] {
  return [...new Set([...files.keys()].flatMap((path) => periodOfPath(path) ?? []))].sort((a, b) => a - b);
}
