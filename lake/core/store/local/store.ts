import type { Store } from "../store.ts";
import { folderAt } from "./folder.ts";
import { listChildren, listFiles } from "./list.ts";
import { openFile, readWhole, statFile } from "./read.ts";
import { syncFiles } from "./sync.ts";
import { createFile, removeFiles, swapFile, writeIfExpected } from "./write.ts";

export function localStore(root: string, signal?: AbortSignal): Store {
  const folder = folderAt(root, signal);
  return {
    root,
    concurrency: 1,
    list: (key, options) => listFiles(folder, key, Boolean(options?.links), options?.most),
    children: async (key) => listChildren(folder, key),
    stat: async (key) => statFile(folder, key),
    read: async (key) => readWhole(folder, key),
    open: (key, options) => openFile(folder, key, Boolean(options?.reuse)),
    write: (key, body, expected) => writeIfExpected(folder, key, body, expected),
    create: async (key, bytes) => (await createFile(folder, key, bytes)) && syncFiles(folder, [key]).then(() => true),
    async swap(key, bytes, previous, options) {
      const isSwapped = await swapFile(folder, key, { bytes, previous, durable: Boolean(options?.durable) });
      if (isSwapped && options?.durable) await syncFiles(folder, [key]);
      return isSwapped;
    },
    remove: (keys) => removeFiles(folder, keys),
    sync: (keys) => syncFiles(folder, keys),
    probe: async () => ({ hasConditionalWrites: true, keepsVersions: false }),
  };
}
