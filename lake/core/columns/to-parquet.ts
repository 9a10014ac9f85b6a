import type { SchemaElement } from "hyparquet";
import { columnNamed } from "./frame.ts";
import type { Frame, Shape } from "./frame.ts";
import { MIN_ROWS_WITH_STATISTICS, writeColumn } from "./parquet-column.ts";
import { MAGIC, parquetColumns, writeFooter } from "./parquet-footer.ts";
import type { FooterNotes, GroupFacts } from "./parquet-footer.ts";
import { Scratch } from "./parquet-scratch.ts";

// Writes Parquet straight from frames: https://parquet.apache.org/docs/file-format/
//
// A file is the magic `PAR1`, its row groups, a footer that says where each of their columns is, and the magic again.
// Each frame becomes one row group. Each of its columns is one data page, after a dictionary page if it is text with
// repeated values. A frame's arrays and dictionaries are nearly those pages already, so no row is ever made into an
// object, which is what a general writer spends its time on. The library encodes the page headers and the footer.

/** All files are assembled here, so it must be empty at every await. */
const file = new Scratch();

function writeGroup(shape: Shape, frame: Frame): GroupFacts {
  const { rows } = frame;
  return {
    rows,
    columns: Object.keys(shape).map((name) => writeColumn(file, shape[name]!, columnNamed(frame, name), rows)),
  };
}

/** The bytes of a Snappy Parquet file with the columns of `shape` and one row group a frame. */
export async function* toParquet(
  shape: Shape,
  frames: AsyncIterable<Frame> | Iterable<Frame>,
  elements: SchemaElement[] = parquetColumns(shape),
  notes: FooterNotes = {},
): AsyncGenerator<Uint8Array> {
  const groups: GroupFacts[] = [];
  yield MAGIC;
  for await (const frame of frames) {
    if (frame.rows === 0) continue;
    groups.push(writeGroup(shape, frame));
    yield Buffer.from(file.takeView());
  }
  writeFooter(file, elements, groups, notes);
  yield Buffer.from(file.takeView());
}

/** The same bytes for one frame with rows, at once. For a file of one song, streaming costs more than encoding. */
export function toWholeParquet(frame: Frame, notes: FooterNotes = {}): Buffer {
  const { shape, rows } = frame;
  file.appendBytes(MAGIC);
  const group = writeGroup(shape, frame);
  const write = () => writeFooter(file, parquetColumns(shape), [group], notes);
  if (rows >= MIN_ROWS_WITH_STATISTICS) write();
  else {
    const sizes = group.columns.map((column) => `${column.dictionaryBytes} ${column.bytes} ${column.plainBytes}`);
    file.appendRemembered(`${JSON.stringify([shape, notes])} ${rows} ${sizes.join()}`, write);
  }
  return Buffer.from(file.takeView());
}
