import { randomUUID } from "node:crypto";
import fs from "node:fs";
import { dirname } from "node:path";
import { setImmediate, setTimeout } from "node:timers/promises";
import { codeOf, Fault } from "../fault.ts";
import { child } from "../location.ts";
import { localFault, unlessAbsent } from "./local-fault.ts";
import { joined, SMALL_FILE_BYTES } from "./store.ts";
import type { Body, Chunks, Entry, Opened, Store } from "./store.ts";

// Calls here are synchronous: steps have a thread to themselves, and on small files that is four times as fast.

export const TEMPORARY = "_lake/tmp";
/** Each thread has a temporary folder of its own, since the kernel locks a folder for every file made in it. */
const THREAD = randomUUID();
let written = 0;
/** A swap holds its lock for microseconds, so one this old was left by a killed process. */
const STALE_LOCK_MS = 5000;

// The change time shows an edit whose modification time was put back, as `cp -p` and `rsync -t` do.
const versionOf = (stats: fs.Stats) => `${stats.size}-${stats.mtimeMs}-${stats.ctimeMs}`;

function* readChunks(path: string, descriptor: number, size: number, reuse: boolean): Generator<Buffer> {
  let chunk: Buffer | undefined;
  try {
    // A log that is still growing is read up to the size that its version names.
    for (let at = 0; at < size;) {
      const wanted = Math.min(SMALL_FILE_BYTES, size - at);
      if (!chunk || !reuse) chunk = Buffer.allocUnsafe(wanted);
      const length = fs.readSync(descriptor, chunk, 0, wanted, at);
      if (length === 0) throw new Fault("passing", `${path} shrank while it was being read.`);
      at += length;
      yield length === chunk.length ? chunk : chunk.subarray(0, length);
    }
  } finally {
    fs.closeSync(descriptor);
  }
}

function inFolder<T>(path: string, create: () => T): T {
  try {
    return create();
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    fs.mkdirSync(dirname(path), { recursive: true });
    return create();
  }
}

export function localStore(root: string, signal?: AbortSignal): Store {
  function pathOf(key: string): string {
    // Keys come from workflow input and from files, and neither may lead out of the root.
    if (key.includes("..") && key.split("/").includes("..")) throw new Fault("fatal", `${key} leads outside ${root}.`);
    return child(root, key);
  }
  let breathed = performance.now();

  /** Lets timers and cancellation in, which a chain of synchronous calls would starve. */
  async function breathe(): Promise<void> {
    if (performance.now() - breathed < 50) return;
    await setImmediate();
    breathed = performance.now();
    signal?.throwIfAborted();
  }

  function stat(key: string): Entry | undefined {
    const stats = unlessAbsent("read", pathOf(key), () => fs.statSync(pathOf(key), { throwIfNoEntry: false }));
    return stats?.isFile() ? { key, size: stats.size, version: versionOf(stats) } : undefined;
  }

  function entries(folder: string): fs.Dirent[] | undefined {
    return unlessAbsent("list", pathOf(folder), () => fs.readdirSync(pathOf(folder), { withFileTypes: true }));
  }

  function linkedFolder(key: string): string | undefined {
    try {
      return fs.statSync(pathOf(key)).isDirectory() ? fs.realpathSync(pathOf(key)) : undefined;
    } catch {
      return undefined;
    }
  }

  async function walk(folder: string, found: Entry[], followed: Set<string> | undefined): Promise<Entry[]> {
    await breathe();
    for (const entry of entries(folder) ?? []) {
      const key = folder ? `${folder}/${entry.name}` : entry.name;
      const target = entry.isSymbolicLink() && followed ? linkedFolder(key) : undefined;
      if (entry.isDirectory()) await walk(key, found, followed);
      else if (entry.isSymbolicLink() && !followed) found.push({ key, size: 0, version: "link" });
      else if (target === undefined) {
        const file = stat(key);
        if (file) found.push(file);
      } else if (!followed!.has(target)) await walk(key, found, followed!.add(target));
    }
    return found;
  }

  async function* paced(chunks: Iterable<Buffer>): AsyncGenerator<Buffer> {
    for (const chunk of chunks) {
      yield chunk;
      await breathe();
    }
  }

  async function open(key: string, options?: { reuse: boolean }): Promise<Opened | undefined> {
    await breathe();
    const descriptor = unlessAbsent("read", pathOf(key), () => fs.openSync(pathOf(key), "r"));
    if (descriptor === undefined) return undefined;
    const stats = fs.fstatSync(descriptor);
    const isLarge = stats.size > SMALL_FILE_BYTES;
    const reading = readChunks(pathOf(key), descriptor, stats.size, isLarge && Boolean(options?.reuse));
    const chunks: Chunks = isLarge ? paced(reading) : [joined([...reading])];
    return { size: stats.size, version: versionOf(stats), chunks };
  }

  function read(key: string) {
    const bytes = unlessAbsent("read", pathOf(key), () => fs.readFileSync(pathOf(key)));
    return bytes && { bytes, version: "" };
  }

  /** Writes beside the tables, where no reader looks, and moves the file into place if `ready` agrees. */
  async function replace(key: string, body: Body, ready: (isNewFolder: boolean) => boolean): Promise<boolean> {
    await breathe();
    const temporary = pathOf(`${TEMPORARY}/${THREAD}/${++written}`);
    let moved = false;
    try {
      const descriptor = inFolder(temporary, () => fs.openSync(temporary, "wx"));
      try {
        if (body instanceof Uint8Array) fs.writeFileSync(descriptor, body);
        else for await (const chunk of body) fs.writeFileSync(descriptor, chunk);
      } finally {
        fs.closeSync(descriptor);
      }
      if (!ready(fs.mkdirSync(dirname(pathOf(key)), { recursive: true }) !== undefined)) return false;
      fs.renameSync(temporary, pathOf(key));
      return (moved = true);
    } catch (error) {
      throw localFault(error, "write", pathOf(key));
    } finally {
      if (!moved) unlessAbsent("delete", temporary, () => fs.unlinkSync(temporary));
    }
  }

  /** A folder is the lock, because creating one is exclusive on every file system. */
  async function lock(path: string): Promise<void> {
    for (;;) {
      try {
        return inFolder(path, () => fs.mkdirSync(path));
      } catch (error) {
        if (codeOf(error) !== "EEXIST") throw localFault(error, "write to", root);
        const since = fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
        if (Math.abs(Date.now() - since) > STALE_LOCK_MS) fs.rmSync(path, { recursive: true, force: true });
        await setTimeout(5, undefined, { signal });
      }
    }
  }

  function removeEmptyFolders(key: string): void {
    try {
      for (let folder = dirname(key); folder.includes("/"); folder = dirname(folder)) fs.rmdirSync(pathOf(folder));
    } catch {
      // The first folder that still holds something ends the climb.
    }
  }

  return {
    root,
    concurrency: 1,
    list: (folder, options) => walk(folder, [], options?.links ? new Set([linkedFolder(folder) ?? ""]) : undefined),
    children: async (folder) =>
      entries(folder)?.map((entry) => {
        const isFolder = entry.isDirectory() || (entry.isSymbolicLink() && linkedFolder(`${folder}/${entry.name}`));
        return isFolder ? `${entry.name}/` : entry.name;
      }),
    stat: async (key) => stat(key),
    read: async (key) => read(key),
    open,
    write: (key, body, expected) =>
      replace(
        key,
        body,
        (isNewFolder) => expected === undefined || ((isNewFolder ? null : stat(key)?.version) ?? null) === expected,
      ),
    async swap(key, bytes, previous) {
      const path = `${pathOf(key)}.lock`;
      await lock(path);
      try {
        return await replace(key, bytes, () => {
          const current = read(key);
          return current && previous ? current.bytes.equals(previous.bytes) : current === previous;
        });
      } finally {
        fs.rmSync(path, { recursive: true, force: true });
      }
    },
    async remove(keys) {
      for (const key of keys) {
        await breathe();
        unlessAbsent("delete", pathOf(key), () => fs.unlinkSync(pathOf(key)));
        removeEmptyFolders(key);
      }
    },
  };
}
