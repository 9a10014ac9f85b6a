import { isUtf8 } from "node:buffer";

// Input is held as Latin-1 strings, one character a byte, and only the values that are kept get decoded.

/** Windows-1252's characters for bytes 0x80 to 0x9F. Node 20's TextDecoder takes this code page for Latin-1. */
export const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** The length of the valid UTF-8 sequence of several bytes that starts here, or 0: RFC 3629, section 4. */
function utf8SequenceAt(bytes: Buffer, at: number): number {
  const first = bytes[at]!;
  const hasContinuation = (bytes[at + 1]! & 0xc0) === 0x80;
  if (first < 0xc2 || !hasContinuation) return 0;

  let span = 2;
  if (first >= 0xe0) span = 3;
  if (first >= 0xf0) span = 4;
  return at + span <= bytes.length && isUtf8(bytes.subarray(at, at + span)) ? span : 0;
}

/**
 * Decodes bytes as UTF-8, and each byte that is no part of that as Windows-1252. The result
 * shares no memory with `raw`.
 */
export function decodeBytes(raw: string, onWindows1252?: () => void): string {
  const bytes = Buffer.from(raw, "latin1");
  if (isUtf8(bytes)) return bytes.toString();
  onWindows1252?.();
  // In UTF-16, no character takes more units than its bytes here.
  const units = Buffer.allocUnsafe(2 * bytes.length);
  let length = 0;
  for (let at = 0; at < bytes.length;) {
    const span = utf8SequenceAt(bytes, at);
    if (span > 0) {
      length += units.write(bytes.toString("utf8", at, at + span), length, "utf16le");
      at += span;
    } else {
      const byte = bytes[at]!;
      length = units.writeUInt16LE(WINDOWS_1252.charCodeAt(byte - 0x80) || byte, length);
      at++;
    }
  }
  return units.toString("utf16le", 0, length);
}

/** UTF-16 shows by its byte-order mark or, since JSON begins with ASCII, by where the zero bytes are. */
export function utf16Order(head: Buffer): "utf-16le" | "utf-16be" | undefined {
  if (head[0] === 0xff && head[1] === 0xfe) return head[2] === 0 && head[3] === 0 ? undefined : "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  if (head[0] && head[1] === 0 && head[2] && head[3] === 0) return "utf-16le";
  return head[0] === 0 && head[1] && head[2] === 0 && head[3] ? "utf-16be" : undefined;
}

export async function* fromUtf16(chunks: AsyncIterable<Buffer>, order: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(order);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/** A whole small file, as any editor may have saved it. */
export function decodeFile(bytes: Buffer): string {
  const order = utf16Order(bytes);
  return order ? new TextDecoder(order).decode(bytes) : decodeBytes(bytes.toString("latin1")).replace(/^\ufeff/, "");
}

/** A slice keeps all of the text that it was cut from in memory. This copy of it does not. */
export const copyOf = (view: string) => Buffer.from(view, "latin1").toString("latin1");
