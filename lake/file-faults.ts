import { codeOf, Fault } from "./fault.ts";

const REMEDIES: Record<string, string> = {
  ENOSPC: "the disk is full. Free some space.",
  EDQUOT: "the disk quota is used up. Free some space.",
  EFBIG: "the file is larger than this disk or process allows. Raise the limit.",
  EACCES: "permission denied. Give the worker's user access to it.",
  EPERM: "permission denied. Give the worker's user access to it.",
  EROFS: "the file system is read-only. Mount it for writing.",
  ENOTDIR: "a file stands where a folder is needed. Move it away.",
  EEXIST: "a file stands where a folder is needed. Move it away.",
  EISDIR: "a folder stands where a file is needed. Move it away.",
  EXDEV: "it is on another file system than _lake/, so it cannot be replaced atomically. Keep the lake on one.",
  ENAMETOOLONG: "the name is too long for this file system.",
  EMFILE: "too many files are open. Raise the limit with ulimit -n.",
};

/** Says in words what the file system refused. Errors of any other kind pass through. */
export function localFault(error: unknown, verb: string, path: string): unknown {
  const remedy = REMEDIES[codeOf(error) ?? ""];
  return remedy ? new Fault("blocked", `Cannot ${verb} ${path}: ${remedy}`) : error;
}

/** Runs a file operation, for which a missing file is an answer and not a failure. */
export function unlessAbsent<T>(verb: string, path: string, operation: () => T): T | undefined {
  try {
    return operation();
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
    throw localFault(error, verb, path);
  }
}
