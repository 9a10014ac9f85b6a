import { isDeepStrictEqual } from "node:util";

// JSON Merge Patch, RFC 7386: an object has the members that differ, with null for one that is to go.
// Any other value replaces.

type JsonObject = Record<string, unknown>;

const isObject = (value: unknown): value is JsonObject =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** The patch that turns one value into another. A member that is undefined counts as absent, and none may be null. */
export function patchBetween(from: unknown, to: unknown): unknown {
  if (!isObject(from) || !isObject(to)) return to ?? null;
  const before = new Map(Object.entries(from));
  const after = new Map(Object.entries(to));
  const names = Object.keys({ ...from, ...to }).filter((name) => !isDeepStrictEqual(before.get(name), after.get(name)));
  return Object.fromEntries(names.map((name) => [name, patchBetween(before.get(name), after.get(name))]));
}

export function withPatch(value: unknown, patch: unknown): unknown {
  if (!isObject(patch)) return patch;
  const members = new Map(Object.entries(isObject(value) ? value : {}));
  for (const [name, each] of Object.entries(patch)) {
    if (each === null) members.delete(name);
    else members.set(name, withPatch(members.get(name), each));
  }
  return Object.fromEntries(members);
}
