import type { ByteReader, Layer } from "./pieces.ts";
import { ExpandsTooFar, Unreadable } from "./unreadable.ts";

/** A format of members end to end, each with a checksum at its end. */
export interface MemberFormat {
  name: string;
  /** Where the first member in some bytes starts, or -1. Only a whole `MEMBER_HEAD_BYTES` need be recognised. */
  find(bytes: Buffer): number;
  /** Whether a member's start is distinct enough to be looked for after damage. */
  canResume: boolean;
  /** Reads one member. It throws `CutShort` if the stream ends first, and `Corrupt` if it is damaged. */
  read(input: ByteReader): AsyncGenerator<Buffer>;
}

export const MEMBER_HEAD_BYTES = 10;

/** What came before the cut is as it was written. */
export class CutShort extends Error {}
/** The bytes are not what their writer wrote. */
export class Corrupt extends Error {}

/** What tools pad a file with, or leave at its end. */
export const isPadding = (bytes: Buffer) =>
  bytes.every(
    (byte) => byte === 0 || byte === 0x0a || byte === 0x0d || byte === 0x20 || byte === 0x09 || byte === 0x1a,
  );

/** Goes on to the next member or the end. Says whether it passed anything but padding. */
async function toNextMember(input: ByteReader, find: MemberFormat["find"]): Promise<boolean> {
  for (let hasData = false; ;) {
    const bytes = await input.peek(2 * MEMBER_HEAD_BYTES);
    const found = find(bytes);
    const isLast = bytes.length < 2 * MEMBER_HEAD_BYTES;
    const searched = isLast ? bytes.length : bytes.length - MEMBER_HEAD_BYTES;
    const passed = found >= 0 ? found : searched;
    hasData ||= !isPadding(bytes.subarray(0, passed));
    input.skip(passed);
    if (found >= 0 || isLast) return hasData;
  }
}

/** Gives every intact member, whatever stands between them, and a hole for each stretch that is not one. */
export async function* readMembers(
  format: MemberFormat,
  input: ByteReader,
  layer: Layer,
): AsyncGenerator<Buffer | Unreadable> {
  const { name, find, canResume } = format;
  const pastDamage = () => (canResume ? toNextMember(input, find) : input.skipRest());
  while ((await input.peek(1)).length) {
    const start = input.offset;
    const hole = (reason: string) => new Unreadable(reason, { bytes: input.offset - start });
    const failure = layer.failureAt(start);
    if (failure instanceof ExpandsTooFar) throw failure;
    if (failure) {
      input.skip(1);
      await pastDamage();
      yield hole(failure.message);
      continue;
    }
    try {
      for await (const chunk of format.read(input)) {
        layer.count(chunk.length);
        yield chunk;
      }
    } catch (error) {
      if (error instanceof CutShort) {
        await input.skipRest();
        return yield hole(`the ${name} data is cut short`);
      }
      if (error instanceof ExpandsTooFar) layer.distrust(start, error);
      if (!(error instanceof Corrupt)) throw error;
      layer.distrust(start, new Unreadable(`the ${name} data is damaged (${error.message})`));
      if (input.offset === start) input.skip(1);
      await pastDamage();
      continue;
    }
    const end = input.offset;
    if (await toNextMember(input, find))
      yield new Unreadable(`some of the file is not ${name} data, or is damaged`, { bytes: input.offset - end });
  }
}
