import { groupBy } from "../../lists.ts";
import { expressionIn, pathOfExpression } from "./expressions.ts";
import { pathOfField, plainKey, splitField } from "./fields.ts";
import type { Reading } from "./fields.ts";

// The paths at which a log has its user's id. An expression that computes the id counts as one more path.

const USUAL_PATH = "userId";
/** Equal for two spellings of one path. `user.id` is not `userId`, since it also leads into an object. */
export const pathKey = (path: string) => (expressionIn(path) ? path : path.split(".").map(plainKey).join("."));
export const isSamePath = (a: string, b: string) => pathKey(a) === pathKey(b);

/** Each path once, however it is spelt. */
export const distinctPaths = (paths: string[]) => [...groupBy(paths, pathKey).values()].map(([first]) => first!);

/** The path at which these `--field` options have the user's id. */
export function userPathOf(field: string[]): string {
  const path = pathOfField({ field }, USUAL_PATH);
  return path === undefined || isSamePath(path, USUAL_PATH) ? USUAL_PATH : path;
}

export function userPathIn({ field, rules }: Reading): string {
  const sql = rules?.userid?.sql;
  return sql === undefined ? userPathOf(field) : pathOfExpression(sql);
}

/** The same reading, with the user's id taken from this path and by no other rule. */
export function withUserPath(reading: Reading, path: string): Reading {
  const field = reading.field.filter((option) => !isSamePath(splitField(option).name, USUAL_PATH));
  const { userid: _ofUserId, ...rules } = reading.rules ?? {};
  const sql = expressionIn(path);
  if (sql !== undefined) return { ...reading, field, rules: { ...rules, userid: { sql } } };
  return { ...reading, field: path === USUAL_PATH ? field : [...field, `${USUAL_PATH}=${path}`], rules };
}
