import { isWithin } from "../../lake/core/store/location.ts";
import type { Body, Store } from "../../lake/core/store/store.ts";
import type { RequestedRun } from "../run.ts";

const LARGE_FILE_BYTES = 250_000;

/**
 * In a folder, the commit waits until its files are on the disk.
 * A step sends the large ones there while it works on the next.
 */
export function withEarlySync(store: Store, run: RequestedRun) {
  const syncs: Promise<unknown>[] = [];
  const failures: unknown[] = [];

  async function write(key: string, body: Body, expected?: string | null): Promise<boolean> {
    const isWritten = await store.write(key, body, expected);
    // The length of a streamed file is not known, so it counts as large.
    const isLarge = !(body instanceof Uint8Array) || body.length >= LARGE_FILE_BYTES;
    if (isWritten && isLarge && !isWithin(key, run.folder))
      syncs.push(store.sync([key]).catch((error: unknown) => failures.push(error)));
    return isWritten;
  }

  // The system reports a failed write only once, so the commit would not hear of it.
  async function flush(): Promise<void> {
    await Promise.all(syncs);
    if (failures.length > 0) throw failures[0];
  }

  return { lake: { ...store, write }, flush };
}
