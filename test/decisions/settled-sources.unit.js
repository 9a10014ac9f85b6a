import fc from "fast-check";
import { expect, test } from "vitest";
import { withoutSettled } from "../../activities/extract/known-sources.ts";
import { sourceChanges } from "../../activities/extract/source-changes.ts";
import { toFrame } from "../../lake/core/columns/frame.ts";
import { emptySource, SOURCES, sourceKey } from "../../lake/domain/state/kept.ts";
import { chunks } from "../../lake/lists.ts";
import { seeded } from "../support/arbitraries.js";

const FILE = {
  kind: fc.constantFrom("songs", "logs"),
  url: fc.constantFrom("/in/a", "/in/a/b", "/in/a-b", "/in/b", "/in/\uffff", "/in/😀", "/other/a"),
  size: fc.constantFrom(1, 1, 2),
  version: fc.constantFrom("1", "1", "2"),
  readAs: fc.constantFrom("2", "2", "3"),
};
const inAnyOrder = (fields) => fc.uniqueArray(fc.record(fields), { selector: sourceKey, maxLength: 14, size: "max" });
const listings = inAnyOrder(FILE);
const lakes = inAnyOrder({ ...FILE, state: fc.constantFrom("loaded", "loaded", "forgotten", "recovered") });

function decisions(files, sources) {
  const { toRead, edits, unlisted } = sourceChanges({ masks: { adds: false } }, files, sources, []);
  return [toRead, edits, unlisted].map((list) => list.map(sourceKey).sort());
}

test("leaving the settled files out changes nothing of what is read or dropped, in whatever order they come", () => {
  let leftOut = 0;
  fc.assert(
    fc.property(listings, lakes, (files, known) => {
      const sources = known.map(({ kind, url, ...more }) => emptySource(kind, url, { batch: "a", ...more }));
      const segments = chunks(sources, 4).map((rows) => toFrame(SOURCES, rows));
      const rest = withoutSettled(segments, files);
      expect(decisions(rest.files, rest.sources)).toEqual(decisions(files, sources));

      const isSettled = (file) =>
        known.some(
          (source) => source.state === "loaded" && Object.keys(FILE).every((key) => source[key] === file[key]),
        );
      expect(rest.files.filter(isSettled)).toEqual([]);
      leftOut += files.length - rest.files.length;
    }),
    seeded(300),
  );
  expect(leftOut).toBeGreaterThan(0);
});
