import { checksum, meter } from "../../checksum.ts";

// The body of a table file, with a fence that checks the lease as late as possible. A store publishes a file when its
// body ends, so that is when the fence runs. `reading` gives the size and checksum once the body has been consumed.

export async function wholeBody(body: Buffer, fence: () => Promise<void>) {
  await fence();
  return { body, reading: () => ({ bytes: body.length, checksum: checksum(body) }) };
}

export function streamedBody(chunks: AsyncIterable<Uint8Array>, fence: () => Promise<void>) {
  const { pass, reading } = meter();
  async function* body() {
    yield* pass(chunks);
    await fence();
  }
  return { body: body(), reading };
}
