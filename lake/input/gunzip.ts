import { createGunzip } from "node:zlib";
import { assertExpansion, Unreadable } from "./limits.ts";

/** Small enough that even the most compressed slice expands to some tens of megabytes. */
const SLICE_BYTES = 32 * 1024;

/**
 * Inflates one or many gzip members. A plain pipe would drop its buffered output on an error, and with it the good
 * records before the damage.
 */
export async function* gunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const inflater = createGunzip({ chunkSize: 512 * 1024 });
  const output: Buffer[] = [];
  let [packed, unpacked] = [0, 0];
  let failure: Error | undefined;
  let hasEnded = false;
  let wake = () => {};
  inflater.on("data", (chunk: Buffer) => output.push(chunk));
  inflater.on("error", (error) => ((failure = error), wake()));
  inflater.on("end", () => ((hasEnded = true), wake()));

  function* taken(ready: Buffer[]) {
    for (const chunk of ready) {
      assertExpansion(packed, (unpacked += chunk.length));
      yield chunk;
    }
  }

  /** Another thread inflates this slice while the caller parses what the last one gave. */
  async function* feed(slice: Buffer | undefined) {
    const ready = output.splice(0);
    const inflated = new Promise<void>((resolve) => {
      wake = resolve;
      if (hasEnded) resolve();
      else if (slice) inflater.write(slice, () => setImmediate(resolve));
      else inflater.end();
    });
    yield* taken(ready);
    await inflated;
    packed += slice?.length ?? 0;
    if (failure || !slice) yield* taken(output.splice(0));
    if (failure) throw new Unreadable(`the gzip data is damaged or cut short (${failure.message})`);
  }

  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += SLICE_BYTES) yield* feed(chunk.subarray(at, at + SLICE_BYTES));
    }
    yield* feed(undefined);
  } finally {
    inflater.destroy();
  }
}
