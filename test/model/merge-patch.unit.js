import fc from "fast-check";
import { expect, test } from "vitest";
import { patchBetween, withPatch } from "../../lake/merge-patch.ts";
import { seeded } from "../support/arbitraries.js";

const asJson = (value) => JSON.parse(JSON.stringify(value));

test("a patch that has been through JSON turns one summary into another", () => {
  const { object } = fc.letrec((tie) => ({
    object: fc.dictionary(fc.constantFrom("a", "b", "constructor"), tie("value"), { noNullPrototype: true }),
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(0, 1, "", false, undefined, [], [null, { a: null }]),
      tie("object"),
    ),
  }));
  const property = fc.property(object, object, (from, to) => {
    expect(withPatch(asJson(from), asJson(patchBetween(from, to)))).toEqual(asJson(to));
  });
  fc.assert(property, seeded(500));
});
