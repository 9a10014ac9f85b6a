import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { deflateSync, gzipSync } from "node:zlib";
import { inject } from "vitest";
import { get, newFolder, put } from "./places.js";

// Other people's compressors, so that the readers are not tested against themselves.

const python = (expression, input) =>
  execFileSync(
    join(inject("python"), "python"),
    ["-c", `import bz2, sys, zstandard; data = sys.stdin.buffer.read(); sys.stdout.buffer.write(${expression})`],
    {
      input,
      maxBuffer: Infinity,
    },
  );

/** Blocks of 3,000 bytes, each in two pieces, as Hadoop writes a block that outgrows its buffer. */
const hadoop = (codec) => (data) =>
  python(
    `b"".join(len(block).to_bytes(4, "big") + b"".join(len(packed).to_bytes(4, "big") + packed
      for piece in (block[:2000], block[2000:]) if piece for packed in [__import__("pyarrow").compress(piece, "${codec}", asbytes=True)])
      for at in range(0, len(data), 3000) for block in [data[at:at + 3000]])`,
    data,
  );

export const PACKERS = {
  gzip: gzipSync,
  deflate: deflateSync,
  bzip2: (data) => python("bz2.compress(data, 1)", data),
  Zstandard: (data) =>
    python("zstandard.ZstdCompressor(write_checksum=True, write_content_size=len(data) < 100000).compress(data)", data),
  "Hadoop's Snappy": hadoop("snappy"),
  "Hadoop's LZ4": hadoop("lz4_raw"),
};

/** Each of `versions` is a set of files that is appended to the archive, as `tar -r` does. */
export async function tarOf(...versions) {
  const archive = join(newFolder(), "a.tar");
  for (const files of versions) execFileSync("tar", ["-rf", archive, "-C", await put(newFolder(), files), "."]);
  return get(archive, "");
}
