import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { tableFromIPC } from "apache-arrow";
import fc from "fast-check";
import { expect, test } from "vitest";
import { toFrame, toRows } from "../../lake/core/columns/frame.ts";
import { ArrowFile } from "../../lake/core/columns/from-arrow.ts";
import { BLOCK_ROWS } from "../../lake/core/columns/kernel/memory.ts";
import { toArrow } from "../../lake/core/columns/to-arrow.ts";
import { toParquet } from "../../lake/core/columns/to-parquet.ts";
import { seeded } from "../support/arbitraries.js";
import { sql } from "../support/duckdb.js";
import { newFolder } from "../support/places.js";

const SHAPE = { name: "text?", small: "int32?", large: "int64?", real: "double?", at: "timestamp?" };
const around = (bits) => [-(2n ** bits) - 1n, -(2n ** bits), 2n ** bits - 1n, 2n ** bits];
const EDGES = [0n, ...around(7n), ...around(15n), -(2n ** 31n), 2n ** 31n - 1n];
const VALUES = {
  name: ["", "a", "é", "😀", "\uffee", "\ud7ff", "z"],
  small: EDGES.map(Number),
  large: [...EDGES, ...around(31n), 2n ** 32n, 1n - 2n ** 63n, 2n ** 63n - 1n],
  real: [0, -1.5, 1e300, 5e-324],
  at: [Date.UTC(1980, 0), 2 ** 40 - 1, 2 ** 40, Date.UTC(2261, 11, 31)],
};

/** A few values, in runs that end on either side of a group of eight rows and of a block. */
const runsOf = (values) =>
  fc
    .subarray([...values, null], { minLength: 1, maxLength: 4 })
    .chain((own) =>
      fc.array(fc.tuple(fc.constantFrom(...own), fc.constantFrom(1, 1, 2, 7, 8, 9, 23)), { minLength: 1 }),
    )
    .map((runs) => runs.flatMap(([value, length]) => Array(length).fill(value)));
const tables = fc
  .tuple(
    fc.constantFrom(1, 7, 8, 17, 300, BLOCK_ROWS, BLOCK_ROWS + 1, 2 * BLOCK_ROWS + 13),
    ...Object.values(VALUES).map(runsOf),
  )
  .map(([length, ...columns]) =>
    Array.from({ length }, (_, row) =>
      Object.fromEntries(Object.keys(SHAPE).map((name, i) => [name, columns[i][row % columns[i].length]])),
    ),
  );

const spelt = (rows) => rows.map((row) => Object.keys(SHAPE).map((name) => `${row[name]}`)).join("\n");

async function expectBothFormatsHold(rows) {
  const frame = toFrame(SHAPE, rows);
  expect(spelt(tableFromIPC(toArrow(frame)).toArray())).toBe(spelt(rows));
  expect(spelt(toRows(new ArrowFile(toArrow(frame)).read(SHAPE)))).toBe(spelt(rows));
  const path = join(newFolder(), "rows.parquet");
  await writeFile(path, toParquet(SHAPE, [frame]));
  expect(spelt(await sql(`FROM '${path}'`))).toBe(spelt(rows));
  return path;
}

test("every value comes back from Arrow and Parquet, and each column's bounds are its least and greatest", async () => {
  const holds = async (rows) => {
    const path = await expectBothFormatsHold(rows);
    if (rows.length < 16) return;
    for (const name of Object.keys(SHAPE)) {
      const [{ least, most, nulls, ...stated }] = await sql(`
        SELECT min("${name}") AS least, max("${name}") AS most, count(*) - count("${name}") AS nulls,
          cast_to_type(any_value(stats_min_value), least) AS min, cast_to_type(any_value(stats_max_value), most) AS max,
          any_value(stats_null_count) AS stated_nulls
        FROM '${path}', parquet_metadata('${path}') WHERE path_in_schema = '${name}'`);
      expect(`${[stated.min, stated.max, stated.stated_nulls]}`, name).toBe(`${[least, most, nulls]}`);
    }
  };
  await fc.assert(fc.asyncProperty(tables, holds), seeded(30));
});

test.each([128, 129, 257, 32_768, 32_769])("a column of %i different texts comes back", async (count) => {
  const blank = { small: null, large: null, real: null, at: null };
  const names = Array.from({ length: count }, (_, i) => `n${i}`);
  const rows = [...names, null, ...Array(20).fill(names.at(-1))].map((name) => ({ ...blank, name }));
  const path = await expectBothFormatsHold(rows);
  const [{ encodings }] = await sql(`FROM parquet_metadata('${path}') WHERE path_in_schema = 'name'`);
  expect(encodings).toContain("DICTIONARY");
});
