import { columnNamed } from "../../lake/core/columns/frame.ts";
import type { Frame } from "../../lake/core/columns/frame.ts";
import { presence } from "../../lake/core/columns/masks.ts";
import { Fault } from "../../lake/fault.ts";

export function failCheck(finding: string): never {
  throw new Fault("fatal", `A check failed before any table was changed: ${finding}.`);
}

export function checkEqual(what: string, found: number, expected: number): void {
  if (found !== expected) failCheck(`${what}: ${found} where there should be ${expected}`);
}

/** No null where the schema allows none. */
export function checkNulls(table: string, frame: Frame): void {
  for (const [name, type] of Object.entries(frame.shape)) {
    if (!type.endsWith("?") && presence(columnNamed(frame, name)).rows < frame.rows)
      failCheck(`${table}.${name} has a null`);
  }
}
