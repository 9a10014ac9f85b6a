// `${NAME}` and `${NAME:-default}` in a definition's locations. The command fills them in, so a worker never reads its
// own environment for a definition, and the lake stores the locations as they were meant.

import { faultOfMistakes } from "../../lake/domain/definition/mistakes.ts";
import type { Keys, Mistake } from "../../lake/domain/definition/mistakes.ts";
import { SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";

/** Gives a variable's value, or undefined if it has none. `isFirst` says that it begins its location. */
export type Variables = (name: string, place: { hasDefault: boolean; isFirst: boolean }) => string | undefined;

/** An empty variable counts as not set, since `${ROOT}/lake` would otherwise be at the top of the disk. */
const FROM_ENVIRONMENT: Variables = (name) => (Object.hasOwn(process.env, name) && process.env[name]) || undefined;

/**
 * For checking a definition without its environment.
 * A variable that is not set stands for a bucket or a folder of its own.
 */
export const OR_ANY_PLACE: Variables = (name, place) => {
  const standIn = `${place.isFirst ? "s3://" : ""}any-${name.toLowerCase().replaceAll("_", "-")}-place`;
  return FROM_ENVIRONMENT(name, place) ?? (place.hasDefault ? undefined : standIn);
};

/** How to write a location so that nothing in it is filled in. */
export const withoutVariables = (location: string) => location.replaceAll("${", () => "$${");

const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-([^{}]*))?\})?/g;
const MALFORMED = "A variable is written ${NAME} or ${NAME:-default}. For those two characters themselves, write $${.";

const isMapping = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

type Change = (value: unknown, at: Keys) => unknown;

/** The mapping with the values of some keys changed. Anything else is given back as it is, for the checks to refuse. */
function withKeys(mapping: unknown, at: Keys, changeOf: (key: string) => Change | undefined): unknown {
  if (!isMapping(mapping)) return mapping;
  return Object.fromEntries(
    Object.entries(mapping).map(([key, value]) => [key, changeOf(key)?.(value, [...at, key]) ?? value]),
  );
}

/** A definition that has not been checked, with the variables in its locations filled in. */
export function withVariables(written: unknown, variables = FROM_ENVIRONMENT): unknown {
  const mistakes: Mistake[] = [];
  const location: Change = (text, at) => {
    if (typeof text !== "string") return text;
    return text.replace(REFERENCE, (found, name: string | undefined, fallback: string | undefined, offset: number) => {
      if (found === "$${") return "${";
      const value =
        name && (variables(name, { hasDefault: fallback !== undefined, isFirst: offset === 0 }) ?? fallback);
      const unset = `The variable ${name} is not set. Set it, or give it a default, as in \${${name}:-value}.`;
      if (value === undefined) mistakes.push({ at, problem: name ? unset : MALFORMED });
      return value ?? "";
    });
  };
  const input: Change = (value, at) =>
    isMapping(value)
      ? withKeys(value, at, (key) => (key === "from" || key === "movedFrom" ? location : undefined))
      : location(value, at);
  const inputs: Change = (value, at) =>
    Array.isArray(value) ? value.map((each, index) => input(each, [...at, index])) : input(value, at);
  const table: Change = (value, at) => withKeys(value, at, (key) => (key === "from" ? inputs : undefined));

  const changes = new Map<string, Change>([
    ["lake", location],
    ["input", location],
    ...SOURCE_KINDS.map((kind) => [kind, inputs] as const),
    ["tables", (value, at) => withKeys(value, at, () => table)],
  ]);
  const filled = withKeys(written, [], (key) => changes.get(key));
  if (mistakes.length > 0) throw faultOfMistakes(mistakes);
  return filled;
}
