import fc from "fast-check";
import { expect, test } from "vitest";
import { openStore } from "../../lake/core/store/open.ts";
import { loadRows, loadSegments, segmentsOf } from "../../lake/domain/state/arrow-files.ts";
import { saveList, segmentLengths } from "../../lake/domain/state/long-lists.ts";
import { seeded } from "../support/arbitraries.js";
import { newFolder } from "../support/places.js";

const SHAPE = { name: "text" };
const rowsUpTo = (length) => Array.from({ length }, (_, i) => ({ name: `row ${i}` }));

test("a list is cut by the binary digits of its length", () => {
  expect([0, 15, 16, 1203, 70_000].map(segmentLengths)).toEqual([
    [0],
    [15],
    [16],
    [1024, 128, 32, 16, 3],
    [32_768, 32_768, 4096, 256, 64, 32, 16],
  ]);
});

test("a list has its rows and the same key, whether it is saved whole or as the head of an earlier one and a rest", async () => {
  const lake = await openStore(newFolder());
  const lists = fc.record({ before: fc.nat(140), added: fc.nat(40), segmentsKept: fc.nat(5), dropped: fc.nat(20) });
  const property = fc.asyncProperty(lists, async ({ before, added, segmentsKept, dropped }) => {
    const base = await saveList(lake, "names", SHAPE, rowsUpTo(before));
    const frames = await loadSegments(lake, base, SHAPE);
    const head = (await segmentsOf(lake, base))
      .map((file, i) => ({ file, rows: frames[i].rows }))
      .slice(0, segmentsKept);
    const rowsInHead = head.reduce((total, { rows }) => total + rows, 0);
    const rest = rowsUpTo(before + added).slice(rowsInHead + dropped);
    const all = [...rowsUpTo(rowsInHead), ...rest];

    const key = await saveList(lake, "names", SHAPE, rest, { base, head });
    expect(await loadRows(lake, key, SHAPE)).toEqual(all);
    expect(await saveList(await openStore(newFolder()), "names", SHAPE, all)).toBe(key);
  });
  await fc.assert(property, seeded(80));
});

test("one more row on a long list writes its last segment and its index", async () => {
  const store = await openStore(newFolder());
  const base = await saveList(store, "names", SHAPE, rowsUpTo(1202));
  const written = [];
  const lake = { ...store, write: (key, bytes) => (written.push(key), store.write(key, bytes)) };
  const key = await saveList(lake, "names", SHAPE, rowsUpTo(1203), { base });
  expect(written).toEqual([(await segmentsOf(lake, key)).at(-1), key]);
});
