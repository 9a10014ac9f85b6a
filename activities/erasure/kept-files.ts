import type { Row } from "../../lake/core/columns/frame.ts";
import { child } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { Damage, unlessDamaged } from "../../lake/damage.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { PARTS } from "../../lake/domain/state/kept.ts";
import type { Extracts, Part, PartKind } from "../../lake/domain/state/kept.ts";
import { groupBy } from "../../lake/lists.ts";
import { loadPart, rewriteBatch, saveParts } from "../extract/parts.ts";
import type { ErasedUsers } from "./erased-list.ts";
import { erasureIn } from "./id-places.ts";
import type { IdPaths } from "./id-places.ts";
import { countErased, withoutErased } from "./without-erased.ts";
import type { ErasedPositions } from "./without-erased.ts";

const PERSONAL: PartKind[] = ["events", "plays", "latest", "users", "rejects"];

/** For each kept file that had to change: how many rows of each source file it lost. Without a `file`, it lost none. */
export const TAKEN = {
  old: "text",
  holds: PARTS.holds,
  file: "text?",
  rows: "double",
  isDamaged: "int32",
  tookOtherIds: "int32?",
} as const;

/** The kept files that an erasure has written again. A replacement has the key of the old file as its batch. */
export interface Rewrites {
  replacements: Part[];
  taken: Row<typeof TAKEN>[];
}

/** The spans of each kept file that may hold something of a user's. */
export function personalFiles({ parts }: Extracts): Part[][] {
  const personal = parts.filter((part) => PERSONAL.includes(part.holds));
  return [...groupBy(personal, (part) => part.file).values()];
}

interface RewriteOptions {
  /** Where the logs of the files have their ids. */
  idPaths: IdPaths[];
  /** The erased records of each batch that were read with another id. */
  positions?: Map<string, ErasedPositions>;
  report?(progress: string): void;
}

/** Writes each of these kept files that has a trace of an erased user again without it. */
export async function rewriteFiles(lake: Store, parts: Part[], users: ErasedUsers, options: RewriteOptions) {
  const logsOfBatch = groupBy(options.idPaths, (log) => log.batch);
  const files = [...new Map(parts.map((part) => [part.file, part])).values()];
  const rewrites: Rewrites = { replacements: [], taken: [] };
  for (const [done, { file: old, holds, batch }] of files.entries()) {
    options.report?.(`${done} of ${files.length} files searched`);
    const frame = await unlessDamaged(loadPart(lake, old, holds));
    const erasure = erasureIn(logsOfBatch.get(batch) ?? [], users);
    const left = frame && withoutErased(frame, holds, erasure, options.positions?.get(batch));
    if (frame && !left) continue;

    const entry = { old, holds, isDamaged: Number(!frame), tookOtherIds: Number(left?.tookOtherIds ?? false) };
    rewrites.taken.push({ ...entry, file: null, rows: 0 });
    if (!left) continue;
    for (const [file, rows] of left.taken) rewrites.taken.push({ ...entry, file, rows });
    rewrites.replacements.push(...(await saveParts(lake, old, holds, left.frame)));
  }
  return rewrites;
}

/** One state's sources and extracts, with the rewritten files in place of the old. It fails if one was damaged. */
export async function withRewrites(lake: Store, state: Extracts, rewrites: Rewrites): Promise<Extracts> {
  const taken = groupBy(rewrites.taken, (row) => row.old);
  const replacements = groupBy(rewrites.replacements, (part) => part.batch);
  const sources = state.sources.map((source) => ({ ...source }));
  const sourcesOfBatch = groupBy(sources, (source) => source.batch);
  const staleBatches = new Set<string>();
  let parts = state.parts.filter((part) => !taken.has(part.file));

  for (const [old, { batch }] of new Map(state.parts.map((part) => [part.file, part]))) {
    if (!taken.has(old)) continue;
    const byUrl = new Map(sourcesOfBatch.get(batch)?.map((source) => [source.url, source]));
    for (const { holds, file, rows, isDamaged, tookOtherIds } of taken.get(old)!) {
      if (isDamaged)
        throw new Damage(lake.root, `${child(lake.root, old)} is missing or damaged, so nothing was erased.`);
      if (file) countErased(byUrl.get(sourceOf(file, byUrl)!)!, holds, rows);
      if (tookOtherIds) staleBatches.add(batch);
    }
    parts.push(...(replacements.get(old) ?? []).map((part) => ({ ...part, batch })));
  }

  // Writing a batch again works its latest plays out from the events that are left.
  for (const batch of staleBatches) {
    const batchParts = parts.filter((part) => part.batch === batch);
    const others = parts.filter((part) => part.batch !== batch);
    parts = [...others, ...(await rewriteBatch(lake, batch, batchParts, (frame) => frame))];
  }
  return { sources, parts };
}
