import { toRows } from "../../lake/core/columns/frame.ts";
import { sourceReader } from "../../lake/domain/input/read.ts";

let notes;
const note = (about, text, file) => notes.push(`${about} ${text || file}`);
const newReader = (kind, reading, evaluatorOf) =>
  sourceReader(kind, { keepFields: [], field: [], ...reading }, note, evaluatorOf);

/** For thousands of reads: a new reader costs more than a read, and one reader has room for only so many layouts. */
export function quickParser() {
  let [reader, reads] = [undefined, 0];
  return (content, options) =>
    parse(content, { ...options, reader: (reader = reads++ % 24 ? reader : newReader("logs")) });
}

/** Reads one source as an extract does, in chunks of `chunkBytes`, or as a small file that comes whole. */
export async function parse(
  content,
  {
    kind = "logs",
    url = "f",
    chunkBytes,
    reading,
    holdsBothKinds,
    evaluatorOf,
    reader = newReader(kind, reading, evaluatorOf),
  } = {},
) {
  const bytes = Buffer.from(content);
  async function* chunks() {
    // One buffer again and again, as a local file is read.
    const reused = Buffer.alloc(chunkBytes);
    for (let at = 0; at < bytes.length; at += chunkBytes) yield reused.subarray(0, bytes.copy(reused, 0, at));
  }
  for (const distrusted = new Map(); ;) {
    notes = [];
    const known = distrusted.size;
    const source = { url, size: bytes.length, chunks: chunkBytes ? chunks() : [bytes], distrusted, holdsBothKinds };
    const { records, rejected, ...result } = await reader.read(source, async () => {});
    const { rows, rejects } = reader.drain();
    const withoutOrigin = ({ file: _file, position: _position, ...row }) => row;
    if (distrusted.size === known)
      return {
        rows: toRows(rows).map(withoutOrigin),
        positions: [...rows.columns.position],
        rejects: toRows(rejects),
        tally: { records, rejected },
        ...result,
        notes,
      };
  }
}
