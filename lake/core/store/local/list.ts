import fs from "node:fs";
import { unlessAbsent } from "../../../file-faults.ts";
import { child, withSlashes } from "../location.ts";
import { LINK_VERSION } from "../store.ts";
import type { Entry } from "../store.ts";
import type { Folder } from "./folder.ts";
import { nameOfBytes, systemPath } from "./names.ts";
import { statFile } from "./read.ts";

type Named = { name: string; type: Pick<fs.Dirent, "isDirectory" | "isSymbolicLink"> };

function entriesIn({ pathOf }: Folder, key: string): Named[] | undefined {
  return unlessAbsent("list", pathOf(key), () => {
    const path = systemPath(pathOf(key));
    const entries = fs.readdirSync(path, { withFileTypes: true });
    if (!entries.some(({ name }) => name.includes("\ufffd"))) return entries.map((type) => ({ name: type.name, type }));
    const names = fs.readdirSync(path, { encoding: "buffer" }).map(nameOfBytes);
    return names.map((name) => ({ name, type: fs.lstatSync(systemPath(child(pathOf(key), name))) }));
  });
}

/** Where a link leads, if anywhere. */
function targetOf({ pathOf }: Folder, key: string): { real: string; isFolder: boolean } | undefined {
  try {
    const path = systemPath(pathOf(key));
    return {
      real: withSlashes(nameOfBytes(fs.realpathSync.native(path, "buffer"))),
      isFolder: fs.statSync(path).isDirectory(),
    };
  } catch {
    return undefined;
  }
}

export async function listFiles(folder: Folder, top: string, followLinks: boolean, most = Infinity): Promise<Entry[]> {
  const found: Entry[] = [];
  const followed = new Set([targetOf(folder, top)?.real]);
  const gap = (key: string, why: Entry["gap"]) => void found.push({ key, size: 0, version: "", gap: why });

  function addFile(key: string, link: Entry["link"]): void {
    const file = statFile(folder, key);
    if (file) found.push(link ? { ...file, link } : file);
    else if (followLinks && fs.existsSync(systemPath(folder.pathOf(key)))) gap(key, "special file");
  }

  async function follow(key: string): Promise<void> {
    const target = targetOf(folder, key);
    if (!target) return gap(key, "broken link");
    const link = { target: target.real, real: target.real };
    if (!target.isFolder) return addFile(key, link);
    if (followed.has(target.real)) return;
    followed.add(target.real);
    if ((await walk(key, link)) === 0) gap(key, "empty link");
  }

  /** Returns how many names the folder holds. */
  async function walk(parent: string, via: Entry["link"]): Promise<number> {
    await folder.pause();
    const entries = entriesIn(folder, parent) ?? [];
    for (const { name, type } of entries) {
      if (found.length >= most) break;
      const key = parent ? `${parent}/${name}` : name;
      const link = via && { ...via, real: child(via.real, name) };
      if (type.isDirectory()) await walk(key, link);
      else if (!type.isSymbolicLink()) addFile(key, link);
      else if (followLinks) await follow(key);
      else found.push({ key, size: 0, version: LINK_VERSION });
    }
    return entries.length;
  }

  await walk(top, undefined);
  return found;
}

export function listChildren(folder: Folder, parent: string): string[] | undefined {
  return entriesIn(folder, parent)?.map(({ name, type }) => {
    const isFolder = type.isDirectory() || (type.isSymbolicLink() && targetOf(folder, `${parent}/${name}`)?.isFolder);
    return isFolder ? `${name}/` : name;
  });
}
