import { ByteWriter } from "hyparquet-writer/src/bytewriter.js";

const MAX_REMEMBERED = 4096;

/**
 * The library's writer, made to be used again and again: allocating one costs more than encoding a file of one song.
 */
export class Scratch extends ByteWriter {
  #bytes = Buffer.from(this.buffer);
  readonly #remembered = new Map<string, Buffer>();

  /** The whole buffer, with room for `more` bytes from `index` on. */
  #room(more: number): Buffer {
    this.ensure(more);
    const hasGrown = this.#bytes.length !== this.view.byteLength;
    if (hasGrown) this.#bytes = Buffer.from(this.buffer);
    return this.#bytes;
  }

  #advance(length: number): void {
    this.index += length;
    this.offset += length;
  }

  override appendBytes(bytes: Uint8Array): void {
    this.#room(bytes.length).set(bytes, this.index);
    this.#advance(bytes.length);
  }

  /** As Parquet's plain encoding has it: the length in four bytes, then UTF-8. */
  appendText(text: string): void {
    const length = this.#room(4 + 3 * text.length).write(text, this.index + 4);
    this.view.setUint32(this.index, length, true);
    this.#advance(4 + length);
  }

  /**
   * Appends what `write` does, or did the last time for this key. Tiny files share a few hundred headers and footers.
   */
  appendRemembered(key: string, write: () => void): void {
    const known = this.#remembered.get(key);
    if (known) return this.appendBytes(known);
    const start = this.index;
    write();
    if (this.#remembered.size === MAX_REMEMBERED) this.#remembered.clear();
    this.#remembered.set(key, Buffer.from(this.#room(0).subarray(start, this.index)));
  }

  /** What was appended, valid until the next append. The writer starts afresh. */
  takeView(): Buffer {
    const bytes = this.#room(0).subarray(0, this.index);
    this.index = 0;
    this.offset = 0;
    return bytes;
  }
}
