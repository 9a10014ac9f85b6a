import fs from "node:fs";
import type { Entry } from "../store.ts";
import { unlessAbsent } from "./fault.ts";
import type { Folder } from "./folder.ts";
import { statFile } from "./read.ts";

function entriesIn({ pathOf }: Folder, key: string): fs.Dirent[] | undefined {
  return unlessAbsent("list", pathOf(key), () => fs.readdirSync(pathOf(key), { withFileTypes: true }));
}

function linkedFolder({ pathOf }: Folder, key: string): string | undefined {
  try {
    return fs.statSync(pathOf(key)).isDirectory() ? fs.realpathSync(pathOf(key)) : undefined;
  } catch {
    return undefined;
  }
}

export async function listFiles(folder: Folder, top: string, followLinks: boolean): Promise<Entry[]> {
  const found: Entry[] = [];
  const followed = new Set([linkedFolder(folder, top)]);
  async function walk(parent: string): Promise<void> {
    await folder.pause();
    for (const entry of entriesIn(folder, parent) ?? []) {
      const key = parent ? `${parent}/${entry.name}` : entry.name;
      const target = entry.isSymbolicLink() && followLinks ? linkedFolder(folder, key) : undefined;
      if (entry.isDirectory()) await walk(key);
      else if (entry.isSymbolicLink() && !followLinks) found.push({ key, size: 0, version: "link" });
      else if (target === undefined) {
        const file = statFile(folder, key);
        if (file) found.push(file);
      } else if (!followed.has(target)) {
        followed.add(target);
        await walk(key);
      }
    }
  }
  await walk(top);
  return found;
}

export function listChildren(folder: Folder, parent: string): string[] | undefined {
  return entriesIn(folder, parent)?.map((entry) => {
    const isFolder = entry.isDirectory() || (entry.isSymbolicLink() && linkedFolder(folder, `${parent}/${entry.name}`));
    return isFolder ? `${entry.name}/` : entry.name;
  });
}
