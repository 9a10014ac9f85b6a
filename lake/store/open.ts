import { isS3 } from "../location.ts";
import { localStore } from "./local.ts";
import type { Store } from "./store.ts";

export async function openStore(root: string, signal?: AbortSignal): Promise<Store> {
  // The AWS SDK takes a sixth of a second to load, which a local run need not pay.
  return isS3(root) ? (await import("./s3.ts")).s3Store(root, signal) : localStore(root, signal);
}
