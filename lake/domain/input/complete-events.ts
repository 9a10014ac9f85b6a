import { dictionary, textAt } from "../../core/columns/frame.ts";
import type { Frame, TextColumn } from "../../core/columns/frame.ts";
import { presence } from "../../core/columns/masks.ts";
import { ownColumnsIn, withKeptColumns } from "../model/own-columns.ts";
import { EVENTS, FALLBACK_FIELDS, PLAY_PAGE } from "../model/records.ts";

/** A log's columns before the fallback fields are merged into the others. */
export const AS_READ = { ...EVENTS, ...FALLBACK_FIELDS } as const;

/** Gives null rows the text that `valueOf` has for them, if any. */
function filled(column: TextColumn, valueOf: (row: number) => string | null): TextColumn {
  const { values, codeOf } = dictionary();
  for (const value of column.values) codeOf(value);
  const { codes } = column;
  for (let row = 0; row < codes.length; row++) if (codes[row]! < 0) codes[row] = codeOf(valueOf(row));
  return { codes, values };
}

/** Returns a function that gives a row's `City, ST`. Each pair of codes is joined only once. */
function locationsOf(city: TextColumn, state: TextColumn): (row: number) => string | null {
  const byPair = new Map<number, string | null>();
  return (row) => {
    const pair = city.codes[row]! * (state.values.length + 1) + state.codes[row]!;
    if (!byPair.has(pair)) byPair.set(pair, [textAt(city, row), textAt(state, row)].filter(Boolean).join(", ") || null);
    return byPair.get(pair)!;
  };
}

/**
 * Fills in the `length`, `page` and `location` that a record lacks from its other fields.
 * It changes the frame's arrays.
 */
export function completeEvents({ shape, rows, columns }: Frame<typeof AS_READ>): Frame<typeof EVENTS> {
  const { duration, city, state, ...events } = columns;
  const { length, song } = events;

  if (presence(duration).rows > 0) {
    for (let row = 0; row < rows; row++) if (Number.isNaN(length[row])) length[row] = duration[row]!;
  }
  if (presence(events.page).rows < rows)
    events.page = filled(events.page, (row) => (textAt(song, row) ? PLAY_PAGE : null));
  if (city.values.length + state.values.length > 0) events.location = filled(events.location, locationsOf(city, state));
  return { shape: withKeptColumns(EVENTS, ownColumnsIn(Object.keys(shape))), rows, columns: events };
}
