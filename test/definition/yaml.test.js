import { truncateSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DefinitionFile } from "../../client/definition/file.ts";
import { inputsOfKind } from "../../lake/domain/definition/inputs.ts";
import { parseDefinition } from "../../lake/domain/definition/parse.ts";
import { sql } from "../support/duckdb.js";
import { parse } from "../support/parse.js";
import { jsonLines, newFolder, put } from "../support/places.js";
import { play } from "../support/records.js";

const START = "lake: lake\nlogs: data\n";

async function read(text, files = {}) {
  const folder = await put(newFolder(), { "sparkify.yaml": text, ...files });
  return new DefinitionFile(join(folder, "sparkify.yaml")).definition();
}

const refusal = (problem) => ({ kind: "usage", message: expect.stringMatching(problem) });

test.each([
  [
    "100,000 keys",
    Array.from({ length: 100_000 }, (_, i) => `k${i}: 1\n`).join(""),
    /more than 100,000 keys, values and marks/,
  ],
  ["a list of two million", `songs: [${"a,".repeat(2_000_000)}]\n`, /sparkify.yaml is larger than 1 MB/],
  ["lists 5,000 deep", `songs: ${"[".repeat(5000)}${"]".repeat(5000)}\n`, /sparkify.yaml:3: .*nested too deeply/],
])("a file with %s is refused", async (_, text, problem) => {
  await expect(read(START + text)).rejects.toMatchObject(refusal(problem));
});

test.each([
  ["texts", "x", (alias) => `[${Array(9).fill(alias)}]`],
  ["empty lists", "[]", (alias) => `[${Array(9).fill(alias)}]`],
  ["merged mappings", "{}", (alias) => `{ <<: [${Array(9).fill(alias)}] }`],
])("aliases that stand for billions of %s are refused", async (_, first, next) => {
  const levels = Array.from({ length: 12 }, (_level, i) => `a${i + 1}: &a${i + 1} ${next(`*a${i}`)}\n`);
  await expect(read(`${START}a0: &a0 ${first}\n${levels.join("")}`)).rejects.toMatchObject(
    refusal(/With each alias written out, the definition is larger than/),
  );
});

test("SQL is refused by its size before it is read, also where many tables name one file", async () => {
  const folder = await put(newFolder(), { "sparkify.yaml": `${START}tables:\n  t: t.sql\n`, "t.sql": "" });
  truncateSync(join(folder, "t.sql"), 3e9);
  expect(() => new DefinitionFile(join(folder, "sparkify.yaml")).definition()).toThrow(
    /sparkify.yaml:4: .*t.sql is larger than 1 MB/,
  );

  let reads = 0;
  function readSql() {
    reads++;
    return " ".repeat(100_000);
  }
  const tables = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`t${i}`, "t.sql"]));
  expect(() => parseDefinition({ lake: "lake", logs: "data", tables }, "/", readSql)).toThrow("the limit is 256 kB");
  expect(reads).toBe(3);
});

test.each(["mask: &m {a: *m}", "songs: &m [{ from: a, exclude: *m }]", "mask: &m { <<: *m }"])(
  "%s is refused as a circle",
  async (text) => {
    await expect(read(`${START}${text}\n`)).rejects.toMatchObject(
      refusal(/sparkify.yaml:3: The alias \*m is inside the value that it stands for/),
    );
  },
);

test("a program's definition that holds itself is refused", () => {
  const definition = { lake: "lake", logs: "data", mask: {} };
  definition.mask.a = definition.mask;
  expect(() => parseDefinition(definition, "/")).toThrow(/must be plain JSON.*holds itself/);
});

test("anchors and merges give their values, and a key of the mapping itself or of an earlier merge wins", async () => {
  const { logs } = await read(`lake: lake
logs:
  - { from: a, fields: &one { song: &path title, artist: band } }
  - { from: b, fields: { song: name, <<: [*one, { artist: other, location: *path }] } }
`);
  expect(logs[1].fields).toEqual({ song: { from: "name" }, artist: { from: "band" }, location: { from: "title" } });
  await expect(read(`${START}songs: *.json\n`)).rejects.toMatchObject(
    refusal(/sparkify.yaml:3: .*Put quotes around a value that begins with \*/),
  );
});

test.each(["1.10", "007", "12345678901234567891", "0x10", "0o17", "1e3", "+5", "-0", ".5", ".inf", "True", "26"])(
  "the constant %s of a text field is stored as it is written",
  async (text) => {
    const definition = await read(`lake: lake
logs: { from: data, fields: { version: { value: ${text} }, song: { value: ${text} } } }
columns: { logs: { version: text } }
`);
    const [{ reading }] = inputsOfKind(definition, "logs");
    const { rows } = await parse(jsonLines([play(1, 1)]), { reading });
    expect(Object.values(rows[0]).filter((value) => value === text)).toHaveLength(2);
  },
);

test("one number is text or a number by the field that it is for, and a plain one stays as lakes have stored it", async () => {
  const { logs } = await read(`lake: lake
logs:
  from: data
  fields: { length: &same { value: 1.10 }, User_Agent: { <<: *same }, status: { value: 0x10 }, userId: { value: 26 } }
`);
  expect(logs[0].fields).toEqual({
    length: { value: 1.1 },
    User_Agent: { value: "1.10" },
    status: { value: 16 },
    userId: { value: 26 },
  });
});

test("a place, a path, a page or a pattern that looks like a number is text, and a setting is a number", async () => {
  const definition = await read(`lake: 2024.10
logs: { from: 007, exclude: 1e3, playPages: [010, 7], fields: { song: 1.10 } }
field: { artist: 2.0 }
keepFields: [0x10]
batchFiles: 1e3
`);
  expect(definition).toEqual({
    lake: expect.stringMatching(/\/2024\.10$/),
    logs: [
      {
        from: expect.stringMatching(/\/007$/),
        exclude: ["1e3"],
        playPages: ["010", "7"],
        fields: { song: { from: "1.10" } },
      },
    ],
    field: ["artist=2.0"],
    keepFields: ["0x10"],
    batchFiles: 1000,
  });
});

const withQuery = async (scalar) => (await read(`${START}tables:\n  t:\n    query: ${scalar}\n`)).tables.t.query;
const LINES =
  "SELECT count(*)::INT AS n FROM range(9) -- it is all\n      WHERE range < 7 -- of these\n      AND range < 5";

test.each([
  ["plain", LINES],
  ["folded", `>\n      ${LINES}`],
  ["folded, with CRLF", `>-\n      ${LINES}`.replaceAll("\n", "\r\n")],
  ["single-quoted", `'${LINES}'`],
  ["double-quoted", `"${LINES}"`],
  ["literal", `|\n      ${LINES}`],
  ["plain, with an empty line", LINES.replace("these\n", "these\n\n")],
  ["plain, with quotes in comments", LINES.replace("it is", "it's").replace("count(*)", "count(/* \" */ E'\\'')")],
])("in a query that is %s, a comment ends with its line", async (_, scalar) => {
  expect(await sql(await withQuery(scalar))).toEqual([{ n: 5 }]);
});

test.each([
  ["SELECT 1\n      AS a", "SELECT 1 AS a"],
  [
    "SELECT 'a --\n      b' AS \"c --\n      d\", $$--\n      $$ /* --\n      */",
    `SELECT 'a -- b' AS "c -- d", $$-- $$ /* -- */`,
  ],
  ['"SELECT 1 -- a long\\\n      \\ comment\\nAS a"', "SELECT 1 -- a long comment\nAS a"],
])("the query %j is folded as YAML says", async (scalar, query) => {
  expect(await withQuery(scalar)).toBe(query);
});
