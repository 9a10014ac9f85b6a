import { toFrame } from "../../core/columns/frame.ts";
import type { Row, Shape } from "../../core/columns/frame.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import type { Store } from "../../core/store/store.ts";
import { rowsIn } from "../../lists.ts";
import { loadRows, named, saveNamed, segmentsOf } from "./arrow-files.ts";
import { INDEX, KEPT } from "./kept.ts";

// The lists of sources, extracts, periods and table files grow with a lake's age, and a run mostly adds to their ends.
//
// So a list is cut into segments whose lengths are the binary digits of its own: 1,203 rows are 1,024 + 128 + 32 + 16 +
// 3. Adding a row leaves the long segments as they are, and a row is written a few times in all, not once in every run.
// The cuts follow from the length alone, so equal lists have equal keys.

const MIN_SEGMENT_ROWS = 16;
const MAX_SEGMENT_ROWS = 32_768;

export function segmentLengths(rows: number): number[] {
  const lengths: number[] = [];
  let left = rows;
  for (let length = MAX_SEGMENT_ROWS; length >= MIN_SEGMENT_ROWS; length /= 2) {
    for (; left >= length; left -= length) lengths.push(length);
  }
  return left > 0 || lengths.length === 0 ? [...lengths, left] : lengths;
}

export interface Segment {
  file: string;
  rows: number;
}

interface Saving {
  /** The key of an earlier version of the list, which the caller has read. Its segments are not written again. */
  base?: string;
  /** The first segments of that version, if the list begins with them and `rows` are only those that follow. */
  head?: Segment[];
  folder?: string;
}

/** Saves one of the lake's lists, and returns its key. */
export async function saveList<S extends Shape>(
  lake: Store,
  name: string,
  shape: S,
  rows: readonly NoInfer<Row<S>>[],
  { base, head = [], folder = KEPT }: Saving = {},
): Promise<string> {
  const lengths = segmentLengths(rowsIn(head) + rows.length);

  // Where short segments grow into a longer one, their rows are needed after all.
  const stays = ({ file, rows: length }: Segment, index: number) =>
    lengths.length > 1 && length === lengths[index] && file.includes("-segment-");
  const firstToGrow = head.findIndex((segment, index) => !stays(segment, index));
  const staying = firstToGrow < 0 ? head : head.slice(0, firstToGrow);
  const growing = await inFlight(lake, head.slice(staying.length), ({ file }) => loadRows(lake, file, shape));
  const rest = [...growing.flat(), ...rows];
  if (lengths.length === 1) return saveNamed(lake, `${folder}/${name}`, toFrame(shape, rest));

  const saved = new Set(base ? await segmentsOf(lake, base) : []);
  const files = staying.map(({ file }) => file);
  const writes: { key: string; bytes: Uint8Array }[] = [];
  for (const length of lengths.slice(staying.length)) {
    const segment = named(`${folder}/${name}-segment`, toFrame(shape, rest.splice(0, length)));
    const kept = segment.key.replace(folder, KEPT);
    files.push(saved.has(kept) ? kept : segment.key);
    if (!saved.has(kept)) writes.push(segment);
  }
  const entries = files.map((file) => ({ file }));
  const index = named(`${folder}/${name}-index`, toFrame(INDEX, entries));
  await inFlight(lake, [...writes, index], ({ key, bytes }) => lake.write(key, bytes));
  return index.key;
}
