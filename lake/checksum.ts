import { createHash, hash } from "node:crypto";

export function checksum(data: Uint8Array | string): string {
  return hash("sha256", data);
}

/** 96 bits of the checksum: short enough for a file name, too long to collide by chance. */
export function fingerprint(data: Uint8Array | string): string {
  return checksum(data).slice(0, 24);
}

/** Counts and hashes bytes on their way somewhere else. */
export function meter() {
  const running = createHash("sha256");
  let bytes = 0;
  return {
    async *pass(chunks: AsyncIterable<Uint8Array> | Uint8Array[]): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunks) {
        running.update(chunk);
        bytes += chunk.length;
        yield chunk;
      }
    },
    reading: () => ({ bytes, checksum: running.digest("hex") }),
  };
}

export async function measure(
  chunks: AsyncIterable<Uint8Array> | Uint8Array[],
): Promise<{ bytes: number; checksum: string }> {
  const { pass, reading } = meter();
  for await (const _ of pass(chunks));
  return reading();
}
