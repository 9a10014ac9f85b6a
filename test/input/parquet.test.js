import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sourceReader } from "../../lake/domain/input/read.ts";
import { seeded } from "../support/arbitraries.js";
import { parse, quickParser } from "../support/parse.js";
import { jsonLines } from "../support/places.js";
import { NOV_1, play } from "../support/records.js";
import { parquetOf } from "../support/tables.js";

const PLAYS = Array.from({ length: 5000 }, (_, i) =>
  play(i % 40, i, i % 7 ? { location: `Bø ${i}` } : { page: "Home", song: null, length: null, userId: null }),
);
const expected = (await parse(jsonLines(PLAYS))).rows;
const sample = (name) => readFileSync(new URL(`samples/${name}.parquet`, import.meta.url));

test.each([
  "uncompressed",
  "snappy",
  "gzip",
  "zstd",
  "brotli",
  "lz4_raw",
  "snappy, PARQUET_VERSION v2, ROW_GROUP_SIZE 2048",
])("with %s it gives the rows that JSON does", async (options) => {
  const { rows, rejects } = await parse(await parquetOf(PLAYS, { options: `COMPRESSION ${options}` }), {
    chunkBytes: 10_000,
  });
  expect([rejects, rows]).toEqual([[], expected]);
});

test.each([
  ["TIMESTAMPTZ '2018-11-01 01:00:00.005999+01' AS ts", { ts: NOV_1 + 5 }],
  ["TIMESTAMP_NS '2018-11-01 00:00:00.005' AS ts", { ts: NOV_1 + 5 }],
  ["TIMESTAMP_MS '2018-11-01 00:00:00.005' AS ts", { ts: NOV_1 + 5 }],
  ["'2018-11-01T00:00:00Z' AS ts", { ts: NOV_1 }],
  [`${NOV_1}::DOUBLE AS ts, 218.93179::DECIMAL(9, 5) AS length`, { ts: NOV_1, length: 218.93179 }],
  [`${NOV_1} AS ts, 218.93179::DECIMAL(38, 10) AS length`, { length: 218.93179 }],
  [`${NOV_1} AS ts, 218.932::FLOAT AS length, 39.0::DOUBLE AS userId`, { length: 218.932, userId: "39" }],
  [
    `${NOV_1} AS ts, 9007199254740993 AS sessionId, 18446744073709551615::UBIGINT AS userId`,
    { sessionId: 9007199254740993n, userId: "18446744073709551615" },
  ],
  [
    `${NOV_1} AS ts, '0b9f6a1e-0000-4000-8000-000000000001'::UUID AS userId`,
    { userId: "0b9f6a1e-0000-4000-8000-000000000001" },
  ],
  [
    `${NOV_1} AS ts, 'NaN'::DOUBLE AS length, TIMESTAMP '2018-11-01' AS registration`,
    { length: null, registration: NOV_1 },
  ],
])("%s keeps its value", async (columns, values) => {
  expect((await parse(await parquetOf([], { query: `SELECT 'Title' AS song, ${columns}` }))).rows).toMatchObject([
    values,
  ]);
});

test("a time without a zone is in the field's zone if it has one, and a unit is not applied to a timestamp", async () => {
  const file = await parquetOf([], { query: "SELECT 'Title' AS song, TIMESTAMP '2018-11-01 01:00' AS ts" });
  const tsWith = async (ts) => (await parse(file, { reading: { rules: { ts } } })).rows[0].ts;
  expect([await tsWith({ zone: "Europe/Oslo" }), await tsWith({ unit: "s" })]).toEqual([NOV_1, NOV_1 + 3_600_000]);
});

test.each(["ts", "stops.0.at"])("an INT96 time at %s is in the field's zone, and without one in UTC", async (path) => {
  async function timesWith(ts) {
    const { rows } = await parse(sample("int96"), { reading: { field: [`ts=${path}`], rules: { ts } } });
    return rows.map((row) => new Date(row.ts).toISOString());
  }
  expect(await timesWith({ zone: "Europe/Oslo" })).toEqual(["2018-11-01T00:00:00.005Z", "2018-07-01T00:00:00.000Z"]);
  expect(await timesWith({})).toEqual(["2018-11-01T01:00:00.005Z", "2018-07-01T02:00:00.000Z"]);
});

test("Spark's INT96 times are in UTC, whatever zone the input's other files have", async () => {
  const { rows } = await parse(sample("spark-int96"), { reading: { rules: { ts: { zone: "Europe/Oslo" } } } });
  expect(rows).toMatchObject([{ ts: NOV_1 }]);
});

test("a zone holds for one entry of a map, and not for the others", async () => {
  const query = "SELECT 'T' AS song, MAP {'é': TIMESTAMP '2018-11-01 01:00', 'b': TIMESTAMP '2018-11-01'} AS times";
  const reading = { field: ["ts=times.é", "registration=times.b"], rules: { ts: { zone: "Europe/Oslo" } } };
  const { rows } = await parse(await parquetOf([], { query }), { reading });
  expect(rows).toMatchObject([{ ts: NOV_1, registration: NOV_1 }]);
});

test("paths lead into structs, lists and maps, and a kept field has them as JSON", async () => {
  const query = `SELECT ${NOV_1} + range AS ts, {'tïtle': 'T' || range, 'by': if(range % 2 = 0, ['A', 'B'], [])} AS track,
    MAP {'os': 'x' || range} AS context, if(range % 3 = 0, NULL, [{'n': range}]) AS tags FROM range(5000)`;
  const reading = { field: ["song=track.tïtle", "artist=track.by.0", "userAgent=context.os"], keepFields: ["tags"] };
  const { rows } = await parse(await parquetOf([], { query }), { reading });
  expect(rows.map(({ song, artist, userAgent, extra }) => [song, artist, userAgent, extra])).toEqual(
    rows.map((_, i) => [`T${i}`, i % 2 ? null : "A", `x${i}`, `{"tags":${i % 3 ? `[{"n":${i}}]` : null}}`]),
  );
  expect(rows).toHaveLength(5000);
});

test("dictionary codes of 32 bits, as fastparquet writes them, give their values", async () => {
  const { rows } = await parse(sample("wide-codes"));
  expect(rows.map(({ userId }) => userId)).toEqual(["32999", "0", null, "256", "32768", "1", "1", "1", "2", "3"]);
});

test("a FLOAT16 is a number", async () => {
  expect((await parse(sample("float16"))).rows.map(({ length }) => length)).toEqual([200.5, 0.25, 65504, null]);
});

test.each(["spark-variant", "spark-shredded"])("a path leads into the VARIANT of %s", async (name) => {
  const field = ["song=v.tïtle", "length=v.len", "sessionId=v.big", "artist=v.l.1", "itemInSession=v.one"];
  const { rows, rejects } = await parse(sample(name), { reading: { field } });
  const same = { length: 218.93179, sessionId: 9007199254740993n, artist: "a" };
  expect(rejects).toEqual([]);
  expect(rows).toMatchObject([
    { song: "Bjørk 0", itemInSession: null, ...same },
    { song: "Bjørk 1", itemInSession: 0n, ...same },
    { song: "Bjørk 2", itemInSession: null, ...same },
    { song: null, length: null },
  ]);

  const nested = await parse(sample(name), { reading: { field: ["song=v.tïtle"], keepFields: ["nested"] } });
  const list = [1, "a", null, { x: false }];
  expect(nested.rows.map(({ extra }) => JSON.parse(extra).nested.all)).toEqual([
    [list, null],
    [list, 0],
    [list, null],
    [null, null],
  ]);
});

const VARIANT_VALUES = [
  ["NULL", null],
  ["false", false],
  ["-5::TINYINT", -5],
  ["-300::SMALLINT", -300],
  ["0", 0],
  ["-5000000000", -5_000_000_000],
  ["0.1::DOUBLE", 0.1],
  ["0.1::FLOAT", 0.1],
  ["-218.93179::DECIMAL(9, 5)", "-218.93179"],
  ["1.5::DECIMAL(18, 1)", "1.5"],
  ["12345678901234567890.5::DECIMAL(38, 1)", "12345678901234567890.5"],
  ["''", ""],
  ["repeat('é', 70)", "é".repeat(70)],
  ["DATE '2018-11-01'", "2018-11-01"],
  ["TIMESTAMPTZ '2018-11-01 01:00:00.005+01'", "2018-11-01T00:00:00.005Z"],
  ["TIMESTAMP_NS '2018-11-01 00:00:00.005'", "2018-11-01T00:00:00.005Z"],
  ["'0b9f6a1e-0000-4000-8000-000000000001'::UUID", "0b9f6a1e-0000-4000-8000-000000000001"],
  ["range(300)", Array.from({ length: 300 }, (_, i) => i)],
  [
    "{'value': 1, 'typed_value': NULL, 'metadata': [{'é': true}]}",
    { value: 1, typed_value: null, metadata: [{ é: true }] },
  ],
  ["{'other': []::INT[]}", { other: [] }],
];

test("each kind of value in a VARIANT is kept as JSON", async () => {
  const values = VARIANT_VALUES.map(([sql], i) => `(${i}, (${sql})::VARIANT)`).join(", ");
  const query = `SELECT ${NOV_1} + i AS ts, 'T' AS song, v AS kept FROM (VALUES ${values}) t(i, v)`;
  const { rows } = await parse(await parquetOf([], { query }), { reading: { keepFields: ["kept"] } });
  expect(rows.map(({ extra }) => JSON.parse(extra).kept)).toEqual(VARIANT_VALUES.map(([, value]) => value));
});

test("a local time in a VARIANT is in the field's zone", async () => {
  const query = `SELECT 'T' AS song, v FROM (VALUES ({'at': TIMESTAMP '2018-11-01 01:00'}::VARIANT), ({'at': '2018-11-01 01:00'}::VARIANT)) t(v)`;
  const reading = { field: ["ts=v.at"], rules: { ts: { zone: "Europe/Oslo" } } };
  expect((await parse(await parquetOf([], { query }), { reading })).rows).toMatchObject([{ ts: NOV_1 }, { ts: NOV_1 }]);
});

test("a bad value, and a value over the limit, are bad records with their rows' numbers", async () => {
  const query = `SELECT if(range = 3000, 5, ${NOV_1} + range) AS ts, if(range = 4100, repeat('x', 17 << 20), 'T') AS song FROM range(4200)`;
  const { rows, rejects } = await parse(await parquetOf([], { query }));
  expect(rows).toHaveLength(4198);
  expect(rejects).toMatchObject([
    { line: 3001, reason: expect.stringMatching(/^ts is 5, but must be/), text: '{"ts":5,"song":"T"}' },
    { line: 4101, reason: expect.stringContaining("16 MiB") },
  ]);
});

test("damage costs its row group, and counts by its bytes", async () => {
  const file = await parquetOf(PLAYS, { options: "COMPRESSION gzip, ROW_GROUP_SIZE 2048" });
  const result = await parse(file.fill(0, 200, 260));
  expect(result.rows).toEqual(expected.slice(2048));
  expect(result.problem).toMatch(/^rows 1 to 2048 of the Parquet file cannot be read/);
  expect(result.unreadBytes / file.length).toBeGreaterThan(0.2);
});

test("a file that is cut short, has other columns or expands without end is unreadable", async () => {
  const problemOf = async (bytes) => (await parse(bytes)).problem;
  expect(await problemOf((await parquetOf(PLAYS)).subarray(0, -100))).toMatch(/Parquet file is cut short/);
  expect(await problemOf(await parquetOf([{ a: 1, b: 2 }]))).toMatch(
    /Parquet file without the columns that are needed/,
  );
  const bomb = await parquetOf([], { query: `SELECT ${NOV_1} AS ts, 'T' AS song FROM range(4000000)` });
  const reader = sourceReader("logs", { keepFields: [], field: [] }, () => {});
  const source = { url: "f", size: bomb.length, chunks: [bomb], distrusted: new Map() };
  expect((await reader.read(source, async () => void reader.drain())).problem).toMatch(
    /expands to more than 500 times its size/,
  );
});

test("a file that is too large for memory, or is inside gzip, is read all the same", async () => {
  const large = await parquetOf([], {
    query: `SELECT ${NOV_1} + range AS ts, sha256(range::VARCHAR) AS song FROM range(150000)`,
    options: "COMPRESSION uncompressed",
  });
  expect(large.length).toBeGreaterThan(9e6);
  expect((await parse(large, { chunkBytes: 2 ** 20 })).tally).toEqual({ records: 150_000, rejected: 0 });
  expect((await parse(gzipSync(await parquetOf(PLAYS)))).rows).toEqual(expected);
});

test("no changed byte makes the reader throw or hang", async () => {
  const read = quickParser();
  const file = await parquetOf(PLAYS.slice(0, 30), { options: "COMPRESSION uncompressed" });
  const property = fc.asyncProperty(fc.integer({ min: 4, max: file.length - 1 }), fc.nat(255), async (at, byte) => {
    const { rows, tally } = await read(Buffer.from(file).fill(byte, at, at + 1));
    expect(rows.length + tally.rejected).toBe(tally.records);
    expect(tally.rejected > 0 || rows.length === 30).toBe(true);
  });
  await fc.assert(property, seeded(500));
});
