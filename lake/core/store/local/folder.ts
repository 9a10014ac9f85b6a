import type fs from "node:fs";
import { setImmediate } from "node:timers/promises";
import { Fault } from "../../../fault.ts";
import { child } from "../location.ts";

// Calls on a local folder are synchronous: steps have a thread to themselves, and on small files
// that is four times as fast.

export interface Folder {
  root: string;
  signal: AbortSignal | undefined;
  pathOf(key: string): string;
  /** Lets timers and cancellation in, which a chain of synchronous calls would starve. */
  pause(): Promise<void>;
}

export function folderAt(root: string, signal: AbortSignal | undefined): Folder {
  let pausedAt = performance.now();
  return {
    root,
    signal,
    pathOf(key) {
      // Keys come from workflow input and from files, and neither may lead out of the root.
      if (key.includes("..") && key.split("/").includes(".."))
        throw new Fault("fatal", `${key} leads outside ${root}.`);
      return child(root, key);
    },
    async pause() {
      if (performance.now() - pausedAt < 50) return;
      await setImmediate();
      pausedAt = performance.now();
      signal?.throwIfAborted();
    },
  };
}

// The change time shows an edit whose modification time was put back, as `cp -p` and `rsync -t` do.
export const versionOf = (stats: fs.Stats) => `${stats.size}-${stats.mtimeMs}-${stats.ctimeMs}`;
