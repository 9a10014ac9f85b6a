import fc from "fast-check";
import { expect, test } from "vitest";
import { Shuffle } from "../../activities/catalog/shuffle.ts";
import { netChange } from "../../lake/core/columns/difference.ts";
import { toFrame, toRows } from "../../lake/core/columns/frame.ts";
import { textOrder } from "../../lake/core/columns/order.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { shardIndexOf, shardsOf } from "../../lake/domain/model/shards.ts";
import { seeded } from "../support/arbitraries.js";
import { keysIn, newFolder } from "../support/places.js";

const SHAPE = { id: "text", value: "double?" };
const asTexts = (rows) => rows.map(({ id, value }) => `${id} ${value}`).sort();

test("an id has the shard that lakes were written with", () => {
  // The CRC-32 of "123456789" is 0xCBF43926.
  expect([1, 2, 16, 256].map((count) => shardIndexOf("123456789", count))).toEqual([0, 0, 0x6, 0x26]);
});

test("rows that do not fit in memory wait in files, and each comes out once, in its shard", async () => {
  const folder = newFolder();
  const step = { lake: await openStore(folder), memory: 100_000 };
  const shuffle = new Shuffle(step, { folder: "run" }, { shape: SHAPE, column: "id", count: 4 });
  const rows = Array.from({ length: 1000 }, (_, i) => ({ id: `id ${i % 300}`, value: i % 7 || null }));
  for (let first = 0; first < rows.length; first += 50)
    await shuffle.add(toFrame(SHAPE, rows.slice(first, first + 50)));
  await shuffle.finish();

  expect((await keysIn(folder)).length).toBeGreaterThan(8);
  for (const shard of shardsOf(4)) {
    const found = (await shuffle.drain(shard)).flatMap(toRows);
    expect(asTexts(found)).toEqual(asTexts(rows.filter(({ id }) => shardIndexOf(id, 4) === shard.index)));
  }
});

test("a removed row cancels one equal added row, and no other", () => {
  const rows = fc.array(
    fc.record({ id: fc.constantFrom("a", "b", "😀", "\uffee"), value: fc.constantFrom(1, 2, null) }),
  );
  function minus(these, those) {
    const left = asTexts(these);
    for (const text of asTexts(those)) if (left.includes(text)) left.splice(left.indexOf(text), 1);
    return left;
  }
  const property = fc.property(rows, rows, (added, removed) => {
    const change = { added: [toFrame(SHAPE, added)], removed: [toFrame(SHAPE, removed)] };
    const net = netChange(SHAPE, change, ({ columns }) => textOrder(columns.id));
    expect(asTexts(toRows(net.added))).toEqual(minus(added, removed));
    expect(asTexts(toRows(net.removed))).toEqual(minus(removed, added));
  });
  fc.assert(property, seeded(300));
});
