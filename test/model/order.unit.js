import fc from "fast-check";
import { expect, test } from "vitest";
import { sortByText } from "../../lake/core/columns/order.ts";
import { seeded } from "../support/arbitraries.js";

const texts = fc.array(fc.string({ unit: fc.constantFrom("a", "B", "é", "\ud7ff", "\uffee", "😀"), maxLength: 3 }));
const byUtf8 = (a, b) => Buffer.compare(Buffer.from(a.text), Buffer.from(b.text));

test("texts are sorted as their UTF-8 bytes are, and equal ones keep their order", () => {
  fc.assert(
    fc.property(texts, (all) => {
      const items = all.map((text, place) => ({ text, place }));
      expect(sortByText([...items], (item) => item.text)).toEqual(items.toSorted(byUtf8));
    }),
    seeded(300),
  );
});
