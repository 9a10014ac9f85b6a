import { toFrame } from "../../../lake/core/columns/frame.ts";
import type { Row, Shape } from "../../../lake/core/columns/frame.ts";
import { periodOfPath, tableOfPath } from "../../../lake/domain/layout/paths.ts";
import { RECOVERED_POSITION } from "../../../lake/domain/model/records.ts";
import type { PartKind } from "../../../lake/domain/model/records.ts";
import { isBuiltIn } from "../../../lake/domain/model/schema.ts";
import type { TableName } from "../../../lake/domain/model/schema.ts";
import { isUnknownSource, UNKNOWN_SOURCE } from "../../../lake/domain/model/source-names.ts";
import { emptySource } from "../../../lake/domain/state/kept.ts";
import type { Extracts, Source } from "../../../lake/domain/state/kept.ts";
import type { Manifest } from "../../../lake/domain/state/manifest.ts";
import { everMasked } from "../../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../../lake/domain/state/stored-definition.ts";
import { groupBy } from "../../../lake/lists.ts";
import { Unmasker } from "../../definition/lifted-masks.ts";
import { Masker, withHashMarks } from "../../definition/masking.ts";
import type { RealValues } from "../../definition/real-values.ts";
import type { ErasedUsers } from "../../erasure/id-places.ts";
import { partWriter } from "../../extract/parts.ts";
import type { Run } from "../../run.ts";
import { tableFilesOf } from "../../staging.ts";
import type { Step } from "../../step.ts";
import type { FileState } from "./inspect-tables.ts";
import type { Lost } from "./lost.ts";

/** The state of a repair while it takes rows from the tables back into the extracts. The steps add to it as they go. */
export interface Recovery extends Extracts {
  step: Step;
  run: Run;
  manifest: Manifest | undefined;
  stored: StoredDefinition;
  masker: Masker | undefined;
  unmasker: Unmasker | undefined;
  realValues: RealValues;
  erased: ErasedUsers | undefined;
  /** The state of each of our table files, by its path. */
  files: Map<string, FileState>;
  /** The files that a crashed command wrote while it was reading the sources in another way. */
  reread: Set<string>;
  tableFiles: Awaited<ReturnType<typeof tableFilesOf>>;
  /** How many rows each source still lacks. */
  missing: Map<Source, number>;
  lost: Lost;
  /** Table files that had to be relied on, and were unreadable or altered. */
  unreadable: Set<string>;
  altered: Set<string>;
  /**
   * The tables that had rows which are not to come back as they are: an erased user's, expired ones, ones from before a
   * mask, ones whose key gets its real value back, or ones in another day's file.
   */
  passedOver: Set<TableName>;
  /** The times of the erased users' events that were passed over. They do not come back from `time` either. */
  erasedTimes: Set<number>;
  /** Rows from before this time had expired, and stay out. These are their users, who may have expired with them. */
  expiredBefore: number;
  expiredUsers: Set<string | null>;
  /** The rows that came back, by the table that gave them. */
  recovered: Partial<Record<TableName, number>>;
}

/** Tells one repair's unknown sources from another's. */
export const repairTag = (run: Run) => run.id.slice(-8);

/**
 * Of two copies of a row, the one whose source sorts last wins.
 * So the names of each later repair begin with a higher number.
 */
function rankAfterEarlierRepairs(sources: Source[], tag: string): string {
  const earlier = sources.filter(({ url }) => isUnknownSource(url) && !url.endsWith(tag));
  if (earlier.length === 0) return "";
  const highest = Math.max(...earlier.map(({ url }) => Number(/~(\d+)\//.exec(url)?.[1] ?? 1)));
  return `~${String(highest + 1).padStart(4, "0")}/`;
}

/** The made-up source for those of this repair's rows from one table whose real source is not known. */
export function unknownSource({ run, sources }: Recovery, table: TableName): Source {
  const tag = repairTag(run);
  const existing = sources.findLast(
    ({ url }) => isUnknownSource(url) && url.replace(/^.*?:(~\d+\/)?/, "") === `${table}/${tag}`,
  );
  if (existing) return existing;

  const url = `${UNKNOWN_SOURCE}${rankAfterEarlierRepairs(sources, tag)}${table}/${tag}`;

  const source = emptySource(table === "songs" || !isBuiltIn(table) ? table : "logs", url, {
    batch: url,
    state: "recovered",
    readAt: Date.now(),
  });
  sources.push(source);
  return source;
}

/**
 * Credits a recovered record to its real source, if only one lacks records and `couldHaveHad` it,
 * or else to an unknown one.
 */
export function assignToSource(
  recovery: Recovery,
  table: TableName,
  couldHaveHad: (source: Source) => boolean,
): Source {
  const { missing } = recovery;
  const candidates = [...missing.keys()].filter(
    (source) => missing.get(source)! > 0 && !isUnknownSource(source.url) && couldHaveHad(source),
  );
  if (candidates.length !== 1) {
    const source = unknownSource(recovery, table);
    source.records++;
    return source;
  }

  const source = candidates[0]!;
  missing.set(source, missing.get(source)! - 1);
  source.removed--;
  return source;
}

/** Adds recovered rows to the extracts of their sources. */
export async function keepRecovered<S extends Shape>(
  recovery: Recovery,
  { table, holds, shape }: { table: TableName; holds: PartKind; shape: S },
  rows: [Source, Omit<Row<S>, "file" | "position">][],
): Promise<void> {
  for (const [batch, batchRows] of groupBy(rows, ([source]) => source.batch)) {
    const writer = partWriter(recovery.step.lake, batch);
    const records = batchRows.map(
      ([source, row]) => ({ ...row, file: source.url, position: RECOVERED_POSITION }) as unknown as Row<S>,
    );
    const frame = toFrame(shape, records);
    await writer.save(holds, withHashMarks(frame, holds, everMasked(recovery.stored).hashed, recovery.realValues));
    recovery.parts.push(...(await writer.finish()));
  }
  if (rows.length) recovery.recovered[table] = (recovery.recovered[table] ?? 0) + rows.length;
}

export function periodsWithFiles({ files }: Recovery): number[] {
  return [
    ...new Set([...files.keys()].flatMap((path) => (isBuiltIn(tableOfPath(path)) ? (periodOfPath(path) ?? []) : []))),
  ].sort((a, b) => a - b);
}
