import { COLUMN, IDS, MEANINGS, MAX_ROWS, NUMBERS, PLAIN_INTEGER, WANTED } from "./memory";

function fill<T>(place: i32, count: i32): void {
  const ids: usize = IDS + place * MAX_ROWS * 4;
  for (let i = 0; i < count; i++) {
    const record = load<i32>(i * 4, WANTED);
    const id = load<i32>(ids + record * 4);
    store<T>(i * sizeof<T>(), load<T>(id == PLAIN_INTEGER ? NUMBERS + record * 8 : MEANINGS + id * 8), COLUMN);
  }
}

/** Lays out the values of one field, of `width` bytes each, for the first `count` of the wanted records. */
export function fillColumn(place: i32, count: i32, width: i32): void {
  if (width == 4) fill<i32>(place, count);
  else fill<i64>(place, count);
}
