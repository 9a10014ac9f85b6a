import { randomUUID } from "node:crypto";
import fs from "node:fs";
import { dirname } from "node:path";
import { setTimeout } from "node:timers/promises";
import { codeOf, Fault } from "../../../fault.ts";
import { localFault, unlessAbsent } from "../../../file-faults.ts";
import { TEMPORARY } from "../store.ts";
import type { Body, Stored } from "../store.ts";
import type { Folder } from "./folder.ts";
import { readWhole, statFile } from "./read.ts";

/** Each thread has a temporary folder of its own, since the kernel locks a folder for every file made in it. */
const THREAD = randomUUID();
let written = 0;
/** A swap holds its lock for microseconds, so one this old was left by a killed process. */
const STALE_LOCK_MS = 5000;

function inFolder<T>(path: string, create: () => T): T {
  try {
    return create();
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    fs.mkdirSync(dirname(path), { recursive: true });
    return create();
  }
}

/** Writes beside the tables, where no reader looks, and moves the file into place if `ready` agrees. */
async function replace(
  folder: Folder,
  key: string,
  body: Body,
  ready: (isNewFolder: boolean, temporary: string) => boolean,
  durable = false,
): Promise<boolean> {
  const { pathOf, pause } = folder;
  await pause();
  const temporary = pathOf(`${TEMPORARY}/${THREAD}/${++written}`);
  let moved = false;
  try {
    const descriptor = inFolder(temporary, () => fs.openSync(temporary, "wx"));
    try {
      if (body instanceof Uint8Array) fs.writeFileSync(descriptor, body);
      else for await (const chunk of body) fs.writeFileSync(descriptor, chunk);
      if (durable) fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    if (!ready(fs.mkdirSync(dirname(pathOf(key)), { recursive: true }) !== undefined, temporary)) return false;
    fs.renameSync(temporary, pathOf(key));
    moved = true;
    return true;
  } catch (error) {
    throw localFault(error, "write", pathOf(key));
  } finally {
    if (!moved) unlessAbsent("delete", temporary, () => fs.unlinkSync(temporary));
  }
}

export function writeIfExpected(folder: Folder, key: string, body: Body, expected?: string | null): Promise<boolean> {
  const versionNow = (isNewFolder: boolean) => (isNewFolder ? null : (statFile(folder, key)?.version ?? null));
  return replace(folder, key, body, (isNewFolder) => expected === undefined || versionNow(isNewFolder) === expected);
}

/** A link fails if its name is taken, where a rename would replace the file. */
export async function createFile(folder: Folder, key: string, bytes: Uint8Array): Promise<boolean> {
  let isLinked = false;
  function link(_: boolean, temporary: string): boolean {
    try {
      fs.linkSync(temporary, folder.pathOf(key));
      isLinked = true;
      return false;
    } catch (error) {
      // On a file system without links, a look must do.
      return codeOf(error) !== "EEXIST" && !statFile(folder, key);
    }
  }
  return (await replace(folder, key, bytes, link, true)) || isLinked;
}

/** A folder is the lock, because creating one is exclusive on every file system. */
async function lock({ root, signal }: Folder, path: string): Promise<void> {
  for (const deadline = Date.now() + 6 * STALE_LOCK_MS; Date.now() < deadline;) {
    try {
      return inFolder(path, () => fs.mkdirSync(path));
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw localFault(error, "write to", root);
      const since = fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (Math.abs(Date.now() - since) > STALE_LOCK_MS) fs.rmSync(path, { recursive: true, force: true });
      await setTimeout(5, undefined, { signal });
    }
  }
  throw new Fault("passing", `${path} is always locked. Is another program making it?`);
}

export async function swapFile(
  folder: Folder,
  key: string,
  { bytes, previous, durable }: { bytes: Uint8Array; previous: Stored | undefined; durable: boolean },
) {
  const path = `${folder.pathOf(key)}.lock`;
  await lock(folder, path);
  try {
    return await replace(
      folder,
      key,
      bytes,
      () => {
        const current = readWhole(folder, key);
        return current && previous ? current.bytes.equals(previous.bytes) : current === previous;
      },
      durable,
    );
  } finally {
    fs.rmSync(path, { recursive: true, force: true });
  }
}

function removeEmptyFolders({ pathOf }: Folder, key: string): void {
  try {
    for (let folder = dirname(key); folder.includes("/"); folder = dirname(folder)) fs.rmdirSync(pathOf(folder));
  } catch {
    // The first folder that still holds something ends the climb.
  }
}

export async function removeFiles(folder: Folder, keys: readonly string[]): Promise<void> {
  for (const key of keys) {
    await folder.pause();
    unlessAbsent("delete", folder.pathOf(key), () => fs.unlinkSync(folder.pathOf(key)));
    removeEmptyFolders(folder, key);
  }
}

/** Removes a folder and those inside it, as far as they hold no file. */
export function removeEmptyTree(path: string): void {
  try {
    for (const entry of fs.readdirSync(path, { withFileTypes: true }))
      if (entry.isDirectory()) removeEmptyTree(`${path}/${entry.name}`);
    fs.rmdirSync(path);
  } catch {
    // It still holds something.
  }
}
