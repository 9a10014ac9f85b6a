import type { Store, Stored } from "../store.ts";
import { REQUESTS_IN_FLIGHT } from "./client.ts";
import { probeConditions } from "./conditions.ts";
import { openObject, readObject, statObject } from "./download.ts";
import { listNames, listObjects } from "./listing.ts";
import { placeAt } from "./place.ts";
import { removeObjects } from "./remove.ts";
import { upload } from "./upload.ts";

export function s3Store(root: string, signal?: AbortSignal): Store {
  const place = placeAt(root, signal);
  async function swap(key: string, bytes: Uint8Array, previous: Stored | undefined): Promise<boolean> {
    // When a reply is lost, the SDK's retry meets the write's own success as a conflict.
    return (
      (await upload(place, key, bytes, previous?.version ?? null)) ||
      Boolean((await readObject(place, key))?.bytes.equals(bytes))
    );
  }
  return {
    root,
    concurrency: REQUESTS_IN_FLIGHT,
    list: (folder, options) => listObjects(place, folder, options?.most),
    children: (folder) => listNames(place, folder),
    stat: (key) => statObject(place, key),
    read: (key) => readObject(place, key),
    open: (key) => openObject(place, key),
    write: (key, body, expected) => upload(place, key, body, expected),
    create: (key, bytes) => swap(key, bytes, undefined),
    swap,
    remove: (keys) => removeObjects(place, keys),
    // S3 has stored a file by the time that it answers.
    sync: async () => {},
    probe: () => probeConditions(place),
  };
}
