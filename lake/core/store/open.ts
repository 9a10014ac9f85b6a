import { localStore } from "./local/store.ts";
import { isS3 } from "./location.ts";
import type { Store } from "./store.ts";

export async function openStore(root: string, signal?: AbortSignal): Promise<Store> {
  // The AWS SDK takes a sixth of a second to load, which a local run need not pay.
  return isS3(root) ? (await import("./s3/store.ts")).s3Store(root, signal) : localStore(root, signal);
}
