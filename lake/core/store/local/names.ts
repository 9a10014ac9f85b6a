import { isUtf8 } from "node:buffer";
import { lstatSync } from "node:fs";

// A file's name is bytes, and a key is text. Where the bytes are not UTF-8, each high one stands in the key as a
// character of Unicode's private use area.

const FIRST = 0xf700;
const ESCAPED_BYTE = /([\uf780-\uf7ff])/;

export function nameOfBytes(bytes: Buffer): string {
  return isUtf8(bytes)
    ? bytes.toString()
    : String.fromCharCode(...[...bytes].map((byte) => (byte < 0x80 ? byte : FIRST + byte)));
}

/** The path to hand to the system. A name that really has such characters stays as it is. */
export function systemPath(path: string): string | Buffer {
  if (!ESCAPED_BYTE.test(path) || lstatSync(path, { throwIfNoEntry: false })) return path;
  const bytesOf = (text: string, i: number) => (i % 2 ? Buffer.of(text.charCodeAt(0) - FIRST) : Buffer.from(text));
  return Buffer.concat(path.split(ESCAPED_BYTE).map(bytesOf));
}
