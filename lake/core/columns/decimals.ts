/**
 * The digits of a decimal, from its number of units in the last place.
 * Bytes are that number in two's complement, the highest first.
 */
export function decimalText(value: number | bigint | Uint8Array, scale: number): string {
  const isBytes = value instanceof Uint8Array;
  const whole = isBytes
    ? BigInt.asIntN(8 * value.length, BigInt(`0x0${Buffer.from(value).toString("hex")}`))
    : BigInt(value);
  const digits = String(whole < 0n ? -whole : whole).padStart(scale + 1, "0");
  const point = digits.length - scale;
  return `${whole < 0n ? "-" : ""}${digits.slice(0, point)}${scale > 0 ? "." : ""}${digits.slice(point)}`;
}
