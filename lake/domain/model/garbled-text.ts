import { isUtf8 } from "node:buffer";
import { WINDOWS_1252 } from "../../core/codecs/encoding.ts";

function undoOnce(text: string): string | undefined {
  const bytes = Buffer.alloc(text.length);
  for (let i = 0; i < text.length; i++) {
    const special = text.charCodeAt(i) > 0xff ? WINDOWS_1252.indexOf(text[i]!) : undefined;
    if (special === -1) return undefined;
    bytes[i] = special === undefined ? text.charCodeAt(i) : 0x80 + special;
  }
  return isUtf8(bytes) ? bytes.toString() : undefined;
}

/** Undoes UTF-8 that was read as Latin-1 or Windows-1252, as many times as that happened. */
export function repairText(text: string): string {
  const undone = /[\xc2-\xf4]/.test(text) ? undoOnce(text) : undefined;
  return undone === undefined ? text : repairText(undone);
}
