import * as z from "zod/mini";
import { parseLocation } from "../../core/store/location.ts";
import { Fault } from "../../fault.ts";
import { parseDuration } from "./duration.ts";
import type { Spelling } from "./spelling.ts";

// The kinds of value that workflows take. Each message completes "must be".

const isLimit = (value: unknown) =>
  (typeof value === "number" || typeof value === "string") &&
  /^(\d+|(100|\d{1,2}(\.\d+)?)%)$/.test(String(value).trim());

/**
 * Whether one text seems to be several items: a list in JSON, parts between commas or semicolons, or several words that
 * are each like an id, an address or a pattern. The commas in a pattern's braces do not count.
 */
export function looksLikeList(text: string): boolean {
  const line = text.replace(/\{[^{}]*\}/g, "*").trim();
  if (/[,;]/.test(line) || /^\[(\d+|["'].*["'])\]$/.test(line)) return true;
  const words = line.split(/[ \t]+/);
  return words.length > 1 && words.every((word) => /[\d@*]/.test(word));
}

/** A text that lists its names in another way than with commas is left as it is, and so is refused. */
function names(value: unknown): unknown {
  if (typeof value !== "string" || /;|^\s*\[/.test(value)) return value;
  return value.split(",").map((name) => name.trim());
}

export const oneOf = <const T extends readonly string[]>(values: T) => z.enum(values, `one of ${values.join(", ")}`);
export const someText = (expected: string) => z.string(expected).check(z.regex(/\S/, expected));

export function wholeFrom(least: number, most: number) {
  const expected = `a whole number from ${least} to ${most}`;
  return z.int(expected).check(z.gte(least, expected), z.lte(most, expected));
}

/** A list, or names separated by commas. */
export function listOf<T extends z.ZodMiniType>(item: T, expected: string) {
  const list = z.pipe(z.transform(names), z.array(item, expected));
  return z.pipe(
    list,
    z.transform((items: z.output<T>[]) => [...new Set(items)]),
  );
}

export const YES_OR_NO = z.boolean("true or false");
export const LOCATION = z.pipe(someText("a folder or an s3:// URL"), z.transform(parseLocation));
export const DURATION = z.custom<string | 0>(
  (value) => parseDuration(value) !== undefined,
  "a duration such as 30m or 2h, or 0",
);
export const LIMIT = z.pipe(
  z.custom<number | string>(isLimit, "a count such as 10 or a share such as 1%"),
  z.transform((limit) => String(limit).trim()),
);

/** Whether `part` is more than a limit allows: a count, or a share of `whole`. */
export function isOver(limit: string, part: number, whole: number): boolean {
  return limit.endsWith("%") ? part * 100 > whole * parseFloat(limit) : part > Number(limit);
}

/** Checks a workflow's input. Options that were left undefined are left out. */
export function checkInput<S extends z.ZodMiniObject>(schema: S, input: unknown, spell: Spelling, example: string) {
  const valid = `The options are ${Object.keys(schema.shape).join(", ")}.`;
  if (typeof input !== "object" || input === null || Array.isArray(input)) {
    throw new Fault("usage", `The input must be one object, such as ${example}. ${valid}`);
  }
  const result = schema.safeParse(Object.fromEntries(Object.entries(input).filter(([, value]) => value !== undefined)));
  const { diff, dryRun } = input as { diff?: unknown; dryRun?: unknown };
  if (result.success && diff && !dryRun)
    throw new Fault(
      "usage",
      `${spell("diff")} goes with ${spell("dryRun")}. After a run, sparkify diff shows what it has changed.`,
    );
  if (result.success) return result.data as z.output<S>;
  const problems = result.error.issues.map((issue) => {
    if (issue.code === "unrecognized_keys") return `Unknown option ${issue.keys.map(spell).join(", ")}. ${valid}`;
    const name = String(issue.path[0]);
    const given = (input as Record<string, unknown>)[name];
    return given === undefined
      ? `${spell(name)} is required: ${issue.message}.`
      : `${spell(name)} must be ${issue.message}, not ${JSON.stringify(given)}.`;
  });
  throw new Fault("usage", problems.join(" "));
}
