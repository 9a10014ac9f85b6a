import { homedir } from "node:os";
import { join } from "node:path";

/** Where fetched servers and downloaded table files are kept. Anything in it can be deleted at any time. */
export function cacheFolder(...names: string[]): string {
  const { SPARKIFY_CACHE, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  const usual = process.platform === "darwin" ? join(homedir(), "Library", "Caches") : join(homedir(), ".cache");
  return join(SPARKIFY_CACHE || join(XDG_CACHE_HOME || LOCALAPPDATA || usual, "sparkify"), ...names);
}
