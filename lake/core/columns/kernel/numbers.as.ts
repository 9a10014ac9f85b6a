import { VALUES } from "./memory";

// Between the kinds of number. A null becomes 0.

export function doublesToInt64s(rows: i32): void {
  for (let at = 0; at < rows * 8; at += 8) store<i64>(at, i64(load<f64>(at, VALUES)), VALUES);
}

export function int64sToDoubles(rows: i32): void {
  for (let at = 0; at < rows * 8; at += 8) store<f64>(at, f64(load<i64>(at, VALUES)), VALUES);
}

export function doublesToInt32s(rows: i32): void {
  for (let at = 0; at < rows * 4; at += 8)
    v128.store64_lane(at, i32x4.trunc_sat_f64x2_s_zero(v128.load(at * 2, VALUES)), 0, VALUES);
}

export function int64sToInt32s(rows: i32): void {
  for (let at = 0; at < rows * 4; at += 4) store<i32>(at, load<i32>(at * 2, VALUES), VALUES);
}

export function int32sToInt64s(rows: i32): void {
  for (let at = rows * 4 - 4; at >= 0; at -= 4) store<i64>(at * 2, load<i32>(at, VALUES), VALUES);
}

// These leave the least and the greatest as the block's first two values. Among nulls alone, the least is the greater.

export function boundDoubles(rows: i32): void {
  let least = Infinity;
  let most = -Infinity;
  for (let at = 0; at < rows * 8; at += 8) {
    const value = load<f64>(at, VALUES);
    if (value < least) least = value;
    if (value > most) most = value;
  }
  store<f64>(VALUES, least);
  store<f64>(VALUES + 8, most);
}

export function boundInt64s(rows: i32): void {
  let least = i64.MAX_VALUE;
  let most = i64.MIN_VALUE;
  for (let at = 0; at < rows * 8; at += 8) {
    const value = load<i64>(at, VALUES);
    least = min(least, select<i64>(least, value, value == i64.MIN_VALUE));
    most = max(most, value);
  }
  store<i64>(VALUES, least);
  store<i64>(VALUES + 8, most);
}
