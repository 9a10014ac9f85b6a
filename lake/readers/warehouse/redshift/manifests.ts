import { randomUUID } from "node:crypto";
import { inFlight } from "../../../core/store/in-flight.ts";
import { child } from "../../../core/store/location.ts";
import { TEMPORARY } from "../../../core/store/store.ts";
import type { Store } from "../../../core/store/store.ts";
import { Fault } from "../../../fault.ts";
import type { LoadFile } from "../sql/dialect.ts";
import type { ManifestWriter } from "./dialect.ts";

/**
 * Lends `use` a writer of COPY manifests, and deletes them afterwards.
 * A prefix would also take in what lies beside our files.
 */
export async function withManifests<T>(lake: Store, use: (write: ManifestWriter) => Promise<T>): Promise<T> {
  const written: string[] = [];
  let mayWrite = true;
  async function write(files: LoadFile[]): Promise<string | undefined> {
    const entries = await inFlight(lake, files, async ({ key, bytes }) => ({
      url: child(lake.root, key),
      mandatory: true,
      meta: { content_length: bytes ?? (await lake.stat(key))?.size },
    }));
    const key = `${TEMPORARY}/copy-${randomUUID()}.json`;
    // Someone who may only read the lake can still load it, a file at a time.
    mayWrite &&= await lake
      .write(key, Buffer.from(JSON.stringify({ entries })))
      .catch((error: unknown) => (error instanceof Fault && error.kind === "blocked" ? false : Promise.reject(error)));
    if (!mayWrite) return undefined;
    written.push(key);
    return child(lake.root, key);
  }
  try {
    return await use(write);
  } finally {
    // The next commit deletes any that are left.
    await lake.remove(written).catch(() => {});
  }
}
