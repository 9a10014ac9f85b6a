import { groupBy } from "../../lists.ts";
import { pathOfField, plainKey, splitField } from "./fields.ts";

// The paths at which a log has its user's id.

const USUAL_PATH = "userId";
/** Equal for two spellings of one path. `user.id` is not `userId`, since it also leads into an object. */
export const pathKey = (path: string) => path.split(".").map(plainKey).join(".");
export const isSamePath = (a: string, b: string) => pathKey(a) === pathKey(b);

/** Each path once, however it is spelt. */
export const distinctPaths = (paths: string[]) => [...groupBy(paths, pathKey).values()].map(([first]) => first!);

/** The path at which these `--field` options have the user's id. */
export function userPathOf(field: string[]): string {
  const path = pathOfField({ field }, USUAL_PATH);
  return path === undefined || isSamePath(path, USUAL_PATH) ? USUAL_PATH : path;
}

export function withUserPath(field: string[], path: string): string[] {
  const others = field.filter((option) => !isSamePath(splitField(option).name, USUAL_PATH));
  return path === USUAL_PATH ? others : [...others, `${USUAL_PATH}=${path}`];
}
