import { indices, rowsIn } from "../../lists.ts";
import { isText } from "./frame.ts";
import type { Frame, Shape } from "./frame.ts";
import type { RowOrder } from "./order.ts";
import { concat, take } from "./reshape.ts";

/** Rows to add to some others, and rows to take away from them. */
export interface Change<S extends Shape> {
  added: Frame<S>[];
  removed: Frame<S>[];
}

function isSameRow(frame: Frame, a: number, b: number): boolean {
  return Object.values(frame.columns).every((column) =>
    isText(column) ? column.codes[a] === column.codes[b] : Object.is(column[a], column[b]),
  );
}

/**
 * Lets each removed row cancel one added row that is equal to it in every column, and gives what is left of both sides.
 * They come sorted by `orderOf`, under which equal rows must tie.
 */
export function netChange<S extends Shape>(
  shape: S,
  { added, removed }: Change<S>,
  orderOf: (frame: Frame<S>) => RowOrder,
): Record<keyof Change<S>, Frame<S>> {
  const all = concat(shape, [...added, ...removed]);
  const firstRemoved = rowsIn(added);
  const compare = orderOf(all);
  const staying: number[] = [];
  const unmatched: number[] = [];

  // The sort is stable, so a removed row comes after the added ones that it ties with.
  for (const row of indices(all.rows).sort(compare)) {
    if (row < firstRemoved) {
      staying.push(row);
      continue;
    }
    let at = staying.length - 1;
    while (at >= 0 && compare(staying[at]!, row) === 0 && !isSameRow(all, staying[at]!, row)) at--;
    if (at >= 0 && isSameRow(all, staying[at]!, row)) staying.splice(at, 1);
    else unmatched.push(row);
  }
  return { added: take(all, staying), removed: take(all, unmatched) };
}
