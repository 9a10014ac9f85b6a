import { decodeBytes } from "../encoding.ts";
import type { Cell } from "../rows.ts";

/** A time that its file does not tie to UTC. It counts as UTC, unless the reader knows a zone for its place. */
export class LocalTime extends Date {}

/** A local time as text without a zone, so that the reader's own zone applies to it. Any other cell stays as it is. */
export const withoutZone = (cell: Cell): Cell => (cell instanceof LocalTime ? cell.toISOString().slice(0, -1) : cell);

/**
 * Does the same inside a nested cell, at each path that has a zone. The cell is changed in place. A path is known only
 * here, since it may hold an index of a list or a key of a map.
 */
export function withoutZonesIn(cell: Cell, path: string, hasZoneFor: (path: string) => boolean): Cell {
  if (cell instanceof LocalTime) return hasZoneFor(decodeBytes(path)) ? withoutZone(cell) : cell;
  if (typeof cell !== "object" || cell === null) return cell;
  const members = cell as Record<string, Cell>;
  for (const [key, inner] of Object.entries(members)) {
    if (typeof inner === "object") members[key] = withoutZonesIn(inner, `${path}.${key}`, hasZoneFor);
  }
  return cell;
}
