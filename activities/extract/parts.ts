import { toFrame } from "../../lake/columns/frame.ts";
import type { Frame } from "../../lake/columns/frame.ts";
import { take } from "../../lake/columns/reshape.ts";
import { indices } from "../../lake/lists.ts";
import { DAY, dayOf } from "../../lake/model/days.ts";
import { isAscending, lowerBound } from "../../lake/model/order.ts";
import { LATEST_PLAYS } from "../../lake/model/records.ts";
import type { PLAYS } from "../../lake/model/records.ts";
import { inUserOrder, keepLatestOf } from "../../lake/model/users.ts";
import type { LatestByUser } from "../../lake/model/users.ts";
import { saveNamed } from "../../lake/state/arrow-files.ts";
import { KEPT } from "../../lake/state/kept.ts";
import type { Part, PartKind } from "../../lake/state/kept.ts";
import type { Store } from "../../lake/store/store.ts";

/** Spans are how a day too large for memory is cut up without reading it first. */
const SPAN_ROWS = 16_384;
/** Plays that came out of order cover a long time, so they go into small files: a join then reads few that it does not need. */
const UNSORTED_FILE_ROWS = 2 * SPAN_ROWS;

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

  async function save(holds: PartKind, frame: Frame, spans: Span[] = [{ rows: frame.rows, first: 0, last: 0 }]) {
    if (frame.rows === 0) return;
    const file = await saveNamed(lake, `${KEPT}/${holds}`, frame);
    for (const span of spans) parts.push({ batch, holds, file, ...span });
  }

  async function savePlays(plays: Frame<typeof PLAYS>): Promise<void> {
    keepLatestOf(latest, plays);
    const { ts } = plays.columns;
    if (isAscending(ts, { strictly: false })) return save("plays", plays, spansOf(ts));
    const order = indices(plays.rows).sort((a, b) => ts[a]! - ts[b]!);
    const all = spansOf(ts.toSorted());
    let [spans, start, rows] = [[] as Span[], 0, 0];
    for (const [i, span] of all.entries()) {
      spans.push(span);
      rows += span.rows;
      if (rows < UNSORTED_FILE_ROWS && i < all.length - 1) continue;
      await save("plays", take(plays, order.slice(start, start + rows)), spans);
      [spans, start, rows] = [[], start + rows, 0];
    }
  }

  async function finish(): Promise<Part[]> {
    await save("latest", toFrame(LATEST_PLAYS, inUserOrder(latest)));
    return parts;
  }

  return { save: (holds: PartKind, frame: Frame) => save(holds, frame), savePlays, finish };
}

/** The files of one kind, each once. */
export function filesHolding(parts: Part[], holds: PartKind): string[] {
  return [...new Set(parts.filter((part) => part.holds === holds).map((part) => part.file))];
}
