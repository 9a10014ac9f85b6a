import type { TableFolder } from "../table.ts";
import { ENGINE_NOTE_KEY, LOG_KEY, pointerKey } from "./log.ts";
import type { DeltaState } from "./log.ts";

// Decides which of a Delta table's files are kept. Nothing here does I/O.

/**
 * Of the data files that commits have removed, those to keep for time travel: the ones that the last commit removed,
 * and the ones removed less than `keepMs` before `now`. With a `keepMs` of 0 there are none.
 */
export function unexpiredTombstones(
  { table, sizes }: Pick<TableFolder, "table" | "sizes">,
  removed: DeltaState["removed"],
  { lastCommitAt, keepMs, now }: { lastCommitAt: number | undefined; keepMs: number; now: number },
): DeltaState["removed"] {
  if (keepMs === 0) return new Map();
  const isRecent = (removedAt: number) => removedAt === lastCommitAt || now - removedAt < keepMs;
  return new Map([...removed].filter(([path, removedAt]) => isRecent(removedAt) && sizes.has(`${table}/${path}`)));
}

/** The keys of all files that the table needs. Whatever else of ours is in the folder gets deleted. */
export function neededDeltaKeys(
  { table, sizes }: Pick<TableFolder, "table" | "sizes">,
  { live, removed }: Pick<DeltaState, "live" | "removed">,
  { firstVersionKept, hasCheckpoint, hasPast }: { firstVersionKept: number; hasCheckpoint: boolean; hasPast: boolean },
): Set<string> {
  const needed = new Set([...live.keys(), ...removed.keys()].map((path) => `${table}/${path}`));
  if (hasCheckpoint) needed.add(pointerKey(table));
  for (const key of sizes.keys()) {
    const version = LOG_KEY.exec(key)?.[1];
    if (version !== undefined && Number(version) >= firstVersionKept) needed.add(key);
    // An engine's statistics are made from the rows, so they go when the past does.
    if (hasPast && ENGINE_NOTE_KEY.test(key)) needed.add(key);
  }
  return needed;
}
