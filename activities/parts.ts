import { saveNamed } from "../lake/arrow-files.ts";
import { toFrame } from "../lake/columns/frame.ts";
import type { Frame } from "../lake/columns/frame.ts";
import { concat, slice, take } from "../lake/columns/reshape.ts";
import { KEPT, LATEST_PLAYS, PLAYS } from "../lake/ledger.ts";
import type { Part } from "../lake/ledger.ts";
import { indices } from "../lake/lists.ts";
import { isAscending, lowerBound } from "../lake/order.ts";
import { DAY, dayOf } from "../lake/paths.ts";
import { inUserOrder, keepLatestOf } from "../lake/rules/users.ts";
import type { LatestByUser } from "../lake/rules/users.ts";
import type { Store } from "../lake/store/store.ts";

/** Spans are how a day too large for memory is cut up without reading it first. */
const SPAN_ROWS = 16_384;
/** A file of plays ends with a day once it has this many rows, so that a join reads little of other days. */
const LEAST_FILE_ROWS = 8192;
const MOST_FILE_ROWS = 8 * SPAN_ROWS;

type Span = Pick<Part, "rows" | "first" | "last">;

function spansOf(ts: Float64Array): Span[] {
  const spans: Span[] = [];
  for (let start = 0; start < ts.length;) {
    const end = Math.min(start + SPAN_ROWS, lowerBound(ts, (dayOf(ts[start]!) + 1) * DAY));
    spans.push({ rows: end - start, first: ts[start]!, last: ts[end - 1]! });
    start = end;
  }
  return spans;
}

/** Writes one batch's rows to the kept Arrow files, and indexes them. */
export function partWriter(lake: Store, batch: string) {
  const parts: Part[] = [];
  const latest: LatestByUser = new Map();

  async function save(holds: string, frame: Frame, spans: Span[] = [{ rows: frame.rows, first: 0, last: 0 }]) {
    if (frame.rows === 0) return;
    const file = await saveNamed(lake, `${KEPT}/${holds}`, frame);
    for (const span of spans) parts.push({ batch, holds, file, ...span });
  }

  async function savePlays(plays: Frame<typeof PLAYS>): Promise<void> {
    keepLatestOf(latest, plays);
    const { ts } = plays.columns;
    const order = isAscending(ts, { strictly: false })
      ? undefined
      : indices(plays.rows).sort((a, b) => ts[a]! - ts[b]!);
    const cut = (start: number, end: number) =>
      order ? take(plays, order.slice(start, end)) : concat(PLAYS, [slice(plays, start, end)]);
    const all = spansOf(order ? ts.toSorted() : ts);
    let [spans, start, rows] = [[] as Span[], 0, 0];
    for (const [i, span] of all.entries()) {
      spans.push(span);
      rows += span.rows;
      const next = all[i + 1];
      const endsDay = next && dayOf(next.first) !== dayOf(span.first);
      if (next && rows < (endsDay ? LEAST_FILE_ROWS : MOST_FILE_ROWS)) continue;
      await save("plays", cut(start, start + rows), spans);
      [spans, start, rows] = [[], start + rows, 0];
    }
  }

  async function finish(): Promise<Part[]> {
    await save("latest", toFrame(LATEST_PLAYS, inUserOrder(latest)));
    return parts;
  }

  return { save: (holds: string, frame: Frame) => save(holds, frame), savePlays, finish };
}

/** The files of one kind, each once. */
export function filesHolding(parts: Part[], holds: string): string[] {
  return [...new Set(parts.filter((part) => part.holds === holds).map((part) => part.file))];
}
