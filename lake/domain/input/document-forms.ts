import type { CsvLayout } from "../../core/codecs/csv.ts";
import { fromUtf16, utf16Order } from "../../core/codecs/encoding.ts";
import { peek, unbroken } from "../../core/codecs/pieces.ts";
import type { Pieces } from "../../core/codecs/pieces.ts";
import { beginsAsJson, foreignFormat, isParquet, sizeInPointer } from "../../core/codecs/sniff.ts";
import { Unreadable } from "../../core/codecs/unreadable.ts";
import { digits } from "../../wording.ts";
import { MAX_MEMBERS, MAX_RECORD_BYTES } from "./limits.ts";

// Tells what an unpacked file is, by its first bytes.

/** How a document's records are written. For JSON, `form` is absent. */
export type Form = { form?: undefined } | { form: "csv"; layout: CsvLayout } | { form: "parquet" };

export interface FormSigns {
  /** If the input names the columns, text that is not JSON is a CSV without a header row. */
  header?: string[];
  /** Whether these cells, in bytes, are the header of a CSV of the kind of source that is being read. */
  isHeader(names: string[]): boolean;
  onLeadingZeros(): void;
}

type Peeked = Awaited<ReturnType<typeof peek>>;

/** Fewer may be the start of UTF-16 or UTF-32. */
const MIN_LEADING_ZEROS = 4;

/**
 * A log that was truncated under its writer, as logrotate's `copytruncate` does, begins with zeros up to
 * where that writer stood.
 */
async function* afterLeadingZeros(pieces: Pieces, onSkipped: () => void): AsyncGenerator<Buffer | Unreadable> {
  let isAtStart = true;
  for await (const piece of pieces) {
    const start = isAtStart && !(piece instanceof Unreadable) ? piece.findIndex((byte) => byte !== 0) : 0;
    if (start < 0) continue;
    if (isAtStart) onSkipped();
    isAtStart = false;
    yield start > 0 ? (piece as Buffer).subarray(start) : piece;
  }
  if (isAtStart) yield new Unreadable("the file is not JSON but binary data");
}

async function asText(peeked: Peeked, { onLeadingZeros }: FormSigns): Promise<Peeked> {
  const { head, pieces } = peeked;
  if (head.length >= MIN_LEADING_ZEROS && head.readUInt32BE() === 0)
    return peek(afterLeadingZeros(pieces, onLeadingZeros));
  const order = utf16Order(head);
  return order ? peek(fromUtf16(unbroken(pieces), order)) : peeked;
}

async function* refused({ head, pieces }: Peeked, reason: string): AsyncGenerator<Unreadable> {
  // To the end, since damage may be what makes it look so, and the checksum will tell.
  for await (const _ of pieces);
  yield new Unreadable(reason, {
    text: head.toString("latin1", 0, 500),
    bytes: sizeInPointer(head),
  });
}

/** A header has the limits of a record. */
function excessOf({ headerBytes, names }: CsvLayout): string | undefined {
  if (headerBytes > MAX_RECORD_BYTES) return `is larger than ${MAX_RECORD_BYTES / 2 ** 20} MiB`;
  return names.length > MAX_MEMBERS ? `has more than ${digits(MAX_MEMBERS)} columns` : undefined;
}

/** Text comes as UTF-8 or Windows-1252. A file in no form that is read gives one hole, which says what it is. */
export async function withForm(peeked: Peeked, signs: FormSigns): Promise<Form & { pieces: Pieces }> {
  if (isParquet(peeked.head)) return { form: "parquet", pieces: peeked.pieces };
  const start = await asText(peeked, signs);
  if (start.head.length === 0 || beginsAsJson(start.head)) return { pieces: start.pieces };

  const { cellsInFirstRow, findCsvLayout, headerlessLayout, peekAtHeader, unreadTable } =
    await import("../../core/codecs/csv.ts");
  const text = await peekAtHeader(start.pieces, MAX_RECORD_BYTES);
  // A first row may look like anything, as `<unknown>` looks like XML.
  const format =
    signs.header && cellsInFirstRow(text.head) === signs.header.length ? undefined : foreignFormat(text.head);
  const layout = signs.header
    ? !format && headerlessLayout(text.head, signs.header)
    : findCsvLayout(text.head, (names) => signs.isHeader(names.slice(0, MAX_MEMBERS)));
  const excess = layout && excessOf(layout);
  if (excess) return { pieces: refused(text, `its header ${excess}, which is over the limit`) };
  if (layout) return { form: "csv", layout, pieces: text.pieces };
  const found = format ?? unreadTable(text.head);
  return { pieces: found ? refused(text, `the file is not JSON but ${found}`) : text.pieces };
}
