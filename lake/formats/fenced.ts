import { checksum, meter } from "../checksum.ts";

// A file's bytes and their checksum. `fence` runs as late as it can: a store publishes a file when its bytes end.

export async function atOnce(body: Buffer, fence: () => Promise<void>) {
  await fence();
  return { body, reading: () => ({ bytes: body.length, checksum: checksum(body) }) };
}

export function streamed(chunks: AsyncIterable<Uint8Array>, fence: () => Promise<void>) {
  const { pass, reading } = meter();
  async function* body() {
    yield* pass(chunks);
    await fence();
  }
  return { body: body(), reading };
}
