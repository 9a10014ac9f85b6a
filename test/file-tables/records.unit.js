import fc from "fast-check";
import { expect, test } from "vitest";
import { Contest } from "../../activities/file-tables/contest.ts";
import { HashTable } from "../../activities/file-tables/hash-table.ts";
import { hashesOf } from "../../activities/file-tables/keys.ts";
import { piecesOf } from "../../activities/file-tables/pieces.ts";
import { fingerprint } from "../../lake/checksum.ts";
import { toFrame, toRows } from "../../lake/core/columns/frame.ts";
import { parseDefinition } from "../../lake/domain/definition/parse.ts";
import { seeded } from "../support/arbitraries.js";
import { parse } from "../support/parse.js";

/** The value that a column takes from one cell, or the reason why its record is bad. */
async function read(type, cell, rule) {
  const reading = {
    columns: [
      { name: "id", type: "text", isKey: true },
      { name: "v", type },
    ],
    rules: rule && { v: rule },
  };
  const { rows, rejects } = await parse(`id,v\na,${cell}\n`, { kind: "rates", reading });
  return rejects[0]?.reason ?? Object.values(rows[0])[1];
}

test.each([
  ["0.004", "0.004000"],
  ["-.5", "-0.500000"],
  ["-0.0", "0.000000"],
  ["999.999999000", "999.999999"],
  ["4E-3", "0.004000"],
  ["0e99", "0.000000"],
  ['"0,004"', "0.004000"],
  ["N/A", null],
])("decimal(9,6) reads %s as %s", async (cell, digits) => {
  expect(await read("decimal(9,6)", cell)).toBe(digits);
});

test.each(["0.0000005", "1000", "1e3", "1e-7", "1e-999", "1e1000", "$4", '"1,234"'])(
  "decimal(9,6) refuses %s",
  async (cell) => {
    expect(await read("decimal(9,6)", cell)).toMatch(/^v is .*, but must be a number/);
  },
);

test("a decimal keeps more digits than a double has", async () => {
  expect(await read("decimal(38,2)", "123456789012345678901234567890123456.78")).toBe(
    "123456789012345678901234567890123456.78",
  );
});

test.each([
  ["2024-03-01", "2024-03-01"],
  ["2024/03/01", "2024-03-01"],
  ["20240301", "2024-03-01"],
  ["2024-03-01 00:00:00", "2024-03-01"],
  ["1 March 2024", "2024-03-01"],
  ["9999-12-31", "9999-12-31"],
  ["01.03.2024", "2024-03-01", { format: "%d.%m.%Y" }],
])("a date reads %s as %s", async (cell, date, rule) => {
  expect(await read("date", cell, rule)).toBe(Date.parse(date) / 86_400_000);
});

test.each(["2024-02-30", "2024-03-01 10:00", "01/03/2024", "45352"])("a date refuses %s", async (cell) => {
  expect(await read("date", cell)).toMatch(/but must be a date/);
});

test.each([undefined, ["id"]])("a CSV of one column gives every row, with the header %j", async (header) => {
  const reading = { columns: [{ name: "id", type: "text", isKey: true }], header };
  const { rows } = await parse(`${header ? "" : "id\n"}a\nb c\n`, { kind: "blocked", reading });
  expect(rows).toEqual([{ "id:text": "a" }, { "id:text": "b c" }]);
});

test("a nested path wins against a key that resembles it, in either order", async () => {
  const reading = { columns: [{ name: "who", type: "text", isKey: true }], field: ["who=user.id"] };
  const lines = ['{"user":{"id":"path"},"user_id":"other"}', '{"user_id":"other","user":{"id":"path"}}'];
  const { rows } = await parse([...lines, ...lines].join("\n"), { kind: "members", reading });
  expect(rows.map((row) => row["who:text"])).toEqual(["path", "path", "path", "path"]);
});

test("whichever rows meet as entrants and whichever as rivals, the last record of each key wins", () => {
  const SHAPE = { "id:text": "text?", "n:int64": "int64?", file: "text", position: "double" };
  const record = fc.record({
    "id:text": fc.constantFrom("a", "b", "ab"),
    "n:int64": fc.constantFrom(0n, 1n),
    file: fc.constantFrom("x", "y", "z"),
  });
  function recordsOf(rows, file) {
    const frame = toFrame(SHAPE, rows);
    return { file, offset: 0, frame, keys: [frame.columns["id:text"], frame.columns["n:int64"]] };
  }

  fc.assert(
    fc.property(fc.array(record, { maxLength: 30, size: "max" }), fc.nat(30), fc.nat(30), (drawn, a, b) => {
      const all = drawn.map((row, index) => ({ ...row, position: (index * 7) % 31 }));
      const entrants = [all.slice(0, a), all.slice(a, a + b)];
      const contest = new Contest(entrants.map((rows, index) => recordsOf(rows, `own ${index}`)));
      const rivals = recordsOf(all.slice(a + b), "other");
      const hashes = hashesOf(rivals.keys, rivals.frame.rows);
      for (const row of contest.rivalsIn("other", hashes)) contest.meet(rivals, row, hashes[row]);

      const inRank = all.toSorted((p, q) => p.file.localeCompare(q.file) || p.position - q.position);
      const winners = [...new Map(inRank.map((row) => [`${row["id:text"]} ${row["n:int64"]}`, row])).values()];
      expect(contest.winners().map(toRows)).toEqual(
        entrants.map((rows) => rows.filter((row) => winners.includes(row))),
      );
    }),
    seeded(200),
  );
});

test("two keys with one hash stay two keys", () => {
  const keys = ["a", "b", "a"];
  const table = new HashTable(new Float64Array([7, 7, 7]));
  for (const [row, key] of keys.entries()) table.put(row, (other) => keys[other] === key);
  expect(["a", "b", "c"].map((key) => table.find(7, (row) => keys[row] === key))).toEqual([2, 1, -1]);
});

test("an extract that goes from a large table makes at most one file differ", () => {
  const parts = Array.from({ length: 200 }, (_, i) => ({
    holds: "rows-t",
    file: `rows-t-${fingerprint(`${i}`)}.arrow`,
    rows: 40_000,
  }));
  const groupsOf = (some) => {
    const pieces = piecesOf({ name: "t", byDay: false }, some);
    return [...new Set(pieces.map(({ path }) => path))].map((path) =>
      JSON.stringify(pieces.filter((piece) => piece.path === path)),
    );
  };
  const before = groupsOf(parts);
  expect(before.length).toBeGreaterThan(15);
  for (const gone of parts)
    expect(
      groupsOf(parts.filter((part) => part !== gone)).filter((group) => !before.includes(group)).length,
    ).toBeLessThanOrEqual(1);
});

test.each([
  [{ key: undefined }, "key is required"],
  [{ key: "country" }, "no column country"],
  [{ columns: { id: "decimal(40,2)" } }, "from 1 to 38"],
  [{ columns: { id: "float" } }, "date, or a decimal"],
  [{ time: "id" }, "time must be a timestamp or a date"],
  [{ user: "at" }, "Declare at as text"],
  [{ mask: { id: "drop" } }, "Every row needs its key"],
  [{ time: "at", mask: { at: "drop" } }, "Every row needs its time"],
  [{ by: "day" }, "either from or SQL"],
  [{ from: undefined, query: "SELECT 1" }, "columns is for a table from files"],
  [{ from: { from: "in", fields: { id: null } } }, "Every record needs its id"],
])("a table with %j is refused: %s", (keys, problem) => {
  const table = { from: "in", columns: { id: "text", at: "date" }, key: "id", ...keys };
  expect(() => parseDefinition({ lake: "lake", logs: "logs", tables: { t: table } }, "/home")).toThrow(problem);
});
