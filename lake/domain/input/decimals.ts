import { decimalText } from "../../core/columns/decimals.ts";
import { BadValue, numeral, withDecimalPoint } from "./values.ts";
import type { Token } from "./values.ts";

/**
 * Returns the function that reads a decimal to its digits, such as `-12.50`.
 * It works on the text, so nothing is ever rounded.
 */
export function decimalReader({
  precision,
  scale,
}: {
  precision: number;
  scale: number;
}): (token: Token) => string | null {
  const expected = `a number of at most ${precision - scale} digits before the point and ${scale} after it`;

  return (token) => {
    const text = numeral(...withDecimalPoint(token));
    if (text === null) return null;
    const [, sign, whole, fraction = "", exponent = 0] =
      /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i.exec(text) ?? [];
    if (whole === undefined) throw new BadValue(expected);

    // The value is `digits` times ten to the power of `shift`, in units of its last place.
    const digits = (whole + fraction).replace(/^0+/, "");
    const shift = Number(exponent) - fraction.length + scale;
    const isRounded = shift < 0 && /[1-9]/.test(digits.slice(shift));
    const units = shift < 0 ? digits.slice(0, shift) : digits && digits + "0".repeat(shift);
    if (isRounded || units.length > precision) throw new BadValue(expected);
    return decimalText(BigInt(`${sign}0${units}`), scale);
  };
}
