import { PACKED, VALUES } from "./memory";

// Parquet writes dictionary codes as runs, each after a header whose low bit tells its kind: one code repeated (0), or
// groups of eight codes with their bits packed (1).

let out: usize = 0;

function putHeader(header: u32): void {
  for (; header > 0x7f; header >>= 7) store<u8>(out++, header | 0x80);
  store<u8>(out++, header);
}

function codeAt(row: i32): u32 {
  return load<u32>(row * 4, VALUES);
}

function isGroupOf(code: u32, row: i32): bool {
  const codes = i32x4.splat(code);
  const low = v128.xor(v128.load(row * 4, VALUES), codes);
  return !v128.any_true(v128.or(low, v128.xor(v128.load(row * 4, VALUES + 16), codes)));
}

function putPacked(from: i32, to: i32, width: i32): void {
  putHeader((((to - from) >> 3) << 1) | 1);
  let at = out;
  let held: u64 = 0;
  let bits = 0;
  for (let row = from; row < to; row++) {
    held |= u64(codeAt(row)) << bits;
    bits += width;
    // The whole word is written each time, and only its full bytes are left behind.
    store<u64>(at, held);
    at += bits >> 3;
    held >>= bits & ~7;
    bits &= 7;
  }
  out = at;
}

/**
 * Encodes codes of `width` bits, and returns the bytes that they take.
 * Only a column's last block may end inside a group.
 */
export function packCodes(rows: i32, width: i32): i32 {
  const end = (rows + 7) & ~7;
  for (let row = rows; row < end; row++) store<u32>(row * 4, codeAt(rows - 1), VALUES);
  out = PACKED;
  let to = 0;
  for (let from = 0; from < end; from = to) {
    const code = codeAt(from);
    while (to < end && isGroupOf(code, to)) to += 8;
    if (to > from) {
      putHeader((min(to, rows) - from) << 1);
      store<u32>(out, code);
      out += (width + 7) >> 3;
    } else {
      while (to < end && !isGroupOf(codeAt(to), to)) to += 8;
      putPacked(from, to, width);
    }
  }
  return i32(out - PACKED);
}
