import { toRows } from "../../lake/columns/frame.ts";
import { sourceReader } from "../../lake/input/read.ts";

let notes;
const newReader = (kind, reading) =>
  sourceReader(kind, { keepFields: [], ...reading }, (about, text) => notes.push(`${about} ${text}`));

/** For thousands of reads: a new reader costs more than a read, and one reader has room for only so many layouts. */
export function quickParser() {
  let [reader, reads] = [undefined, 0];
  return (content, options) =>
    parse(content, { ...options, reader: (reader = reads++ % 24 ? reader : newReader("logs")) });
}

/** Reads one source as an extract does, in chunks of `chunkBytes`, or as a small file that comes whole. */
export async function parse(content, { kind = "logs", chunkBytes, reading, reader = newReader(kind, reading) } = {}) {
  const bytes = Buffer.from(content);
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
  }
  notes = [];
  const source = { size: bytes.length, chunks: chunkBytes ? chunks() : [bytes] };
  const { records, notPlays, rejected, ...result } = await reader.read("f", source, async () => {});
  const { rows, rejects } = reader.drain();
  const withoutOrigin = ({ file: _file, position: _position, ...row }) => row;
  return {
    rows: toRows(rows).map(withoutOrigin),
    rejects: toRows(rejects),
    tally: { records, notPlays, rejected },
    ...result,
    notes,
  };
}
