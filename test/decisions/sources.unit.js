import { expect, test } from "vitest";
import { unknownSource } from "../../activities/maintenance/repair/recovery.ts";
import { sourceEdit } from "../../activities/extract/drop-replaced.ts";
import { mergeSources } from "../../activities/extract/merge-sources.ts";
import { chooseMatching } from "../../activities/maintenance/repair/infer-matching.ts";
import { findLost } from "../../activities/maintenance/repair/lost.ts";
import { restoresSource } from "../../activities/maintenance/repair/reread.ts";
import { withRepairedBatches } from "../../activities/maintenance/repair/restore-history.ts";
import { emptySource } from "../../lake/domain/state/kept.ts";
import { DAY } from "../support/records.js";

const log = (more) =>
  emptySource("logs", "/in/1.json", {
    size: 100,
    version: "1",
    checksum: 1,
    records: 10,
    batch: "a",
    readAs: "2",
    ...more,
  });
const CHANGED = { version: "2", checksum: 2 };
const reading = (earlier, read) => mergeSources([earlier], [sourceEdit(earlier, "drop", read.url)], [read]);

test("a changed file replaces its source, and counts against --max-rejects", () => {
  const read = log({ ...CHANGED, records: 3 });
  expect(reading(log(), read)).toMatchObject({ sources: [read], counted: [read], declined: [] });
});

test("the same bytes count against --max-rejects again only if they are read another way", () => {
  expect(reading(log(), log({ version: "touched" })).counted).toEqual([]);
  expect(reading(log(), log({ readAs: "2,ts=time" })).counted).toHaveLength(1);
});

test.each([
  ["has become unreadable", { records: 1, rejected: 1, problem: "it is an HTML page" }],
  ["is a copy with no good record", { url: "/moved/1.json", records: 1, rejected: 1 }],
])("a file that %s leaves the source its rows", (_, harm) => {
  const { sources, accepted } = reading(log(), log({ ...CHANGED, ...harm }));
  expect([sources, accepted]).toMatchObject([[{ state: "outdated", records: 10, rejected: 0 }], []]);
});

test("a new where reaches an archive that has always had a bad entry", () => {
  const partial = { problem: "notes.txt: it holds no JSON record", rejected: 1 };
  const read = log({ ...partial, readAs: '{"keepFields":[],"field":[],"where":"false"}', filtered: 9 });
  expect(reading(log(partial), read)).toMatchObject({ sources: [read], declined: [] });
});

test("a forgotten source comes back only with other bytes", () => {
  const forgotten = log({ state: "forgotten", records: 0 });
  expect(reading(forgotten, log({ version: "touched" })).sources).toMatchObject([{ state: "forgotten" }]);
  expect(reading(forgotten, log(CHANGED)).sources).toMatchObject([{ state: "loaded", records: 10 }]);
});

test("a repair takes a file that it reads again only if it is the same one, and gives every row", () => {
  const damaged = { ...log({ removed: 4 }), missing: 4 };
  const verdicts = [log(), log(CHANGED), log({ rejected: 1 })].map((reread) => restoresSource(damaged, reread));
  expect(verdicts).toEqual([true, false, false]);
});

test("a repair relies on the tables only for the days that a source still lacks, or for all without an index", () => {
  const missing = new Map([[log(), 4]]);
  const lostParts = [
    { batch: "a", holds: "events", first: 3 * DAY },
    { batch: "restored", holds: "events", first: 5 * DAY },
  ];
  expect(findLost({ hasSources: true, hasIndex: true }, missing, lostParts)).toEqual({
    songs: false,
    days: new Set([3]),
    tables: new Set(),
  });
  expect(findLost({ hasSources: true, hasIndex: false }, missing, [])).toEqual({
    songs: false,
    days: "all",
    tables: new Set(),
  });
});

test("a past state gets a repaired batch only if it shared that batch with the present", () => {
  const extracts = (file) => ({ sources: [log()], parts: [{ batch: "a", file }] });
  const present = {
    partsBefore: extracts("damaged").parts,
    repaired: extracts("repaired"),
    damagedKeys: new Set(["damaged", "older"]),
  };
  expect(withRepairedBatches(extracts("damaged"), present)).toEqual(extracts("repaired"));
  expect(withRepairedBatches(extracts("intact"), present)).toEqual(extracts("intact"));
  expect(withRepairedBatches(extracts("older"), present)).toBeUndefined();
});

test("a repair chooses the matching options that cost no play its song or its row", () => {
  const evidence = (tableRows, dropsPlays) => ({
    tableRows,
    tableMatches: 6,
    withFile: { plays: 10, matches: [4, 6, 5, 7] },
    withoutFile: { plays: 0, matches: [0, 0, 0, 0] },
    dropsPlays: Array(4).fill(dropsPlays),
  });
  const byTitle = { match: "title-artist", repairText: false };
  expect(chooseMatching(evidence(10, true))).toEqual({ ...byTitle, matchedOnly: false });
  expect(chooseMatching(evidence(6, false))).toEqual({ ...byTitle, matchedOnly: true });

  const older = { match: "exact", repairText: false, matchedOnly: true };
  expect(chooseMatching(evidence(10, true), older)).toEqual({ ...byTitle, matchedOnly: false });
});

test("the rows that a later repair takes from the tables win over an earlier repair's, whatever the runs' ids", () => {
  const sources = [];
  const repairs = [
    ["ffffffff", "songplays"],
    ["88888888", "events"],
    ["00000000", "events"],
    ["00000000", "events"],
  ];
  for (const [id, table] of repairs) unknownSource({ run: { id }, sources }, table);
  const urls = sources.map(({ url }) => url);
  expect(urls).toHaveLength(3);
  expect(urls.toSorted()).toEqual(urls);
});
