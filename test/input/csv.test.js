import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { seeded } from "../support/arbitraries.js";
import { parse, quickParser } from "../support/parse.js";
import { jsonLines } from "../support/places.js";
import { NOV_1, play, song } from "../support/records.js";
import { csvOf } from "../support/tables.js";

const PLAYS = [
  play(1, 1, { song: 'Say "Hi"; or, not', length: 187.254 }),
  play(2, 2, { artist: "Björk", song: "1999", userId: "007", location: "Two\nlines" }),
  play(3, 3, { page: "Home", song: null, artist: null, length: null, userId: null }),
  play(4, 4, { artist: "NA", song: "null" }),
];
const expected = (await parse(jsonLines(PLAYS))).rows;
const CLEAN = csvOf(PLAYS);
const HEADER = "ts,userId,song,length\n";
const row = (offset, song = "Title") => `${NOV_1 + offset},1,${song},200\n`;
const offsets = ({ rows }) => rows.map(({ ts }) => ts - NOV_1);
const withDecimalCommas = (value) => (typeof value === "number" ? String(value).replace(".", ",") : value);

test.each(
  Object.entries({
    plain: CLEAN,
    "CRLF, with every cell in quotes": csvOf(PLAYS, { newline: "\r\n", quotesAll: true }),
    CRLF: csvOf(PLAYS, { newline: "\r\n" }),
    CR: csvOf(PLAYS, { newline: "\r" }),
    "no last line end": CLEAN.trimEnd(),
    "semicolons and decimal commas": `\ufeff${csvOf(PLAYS, { separator: ";", cellOf: withDecimalCommas })}`,
    "Excel's sep line": `sep=;\r\n${csvOf(PLAYS, { separator: ";" })}`,
    "tabs in UTF-16": Buffer.from(`\ufeff${csvOf(PLAYS, { separator: "\t" })}`, "utf16le"),
    bars: csvOf(PLAYS, { separator: "|" }),
    "a space after each comma": csvOf(PLAYS, { separator: ", " }),
    "Windows-1252": Buffer.from(CLEAN, "latin1"),
    "a title and empty rows": `Plays, March,,\n,,,\n\n${CLEAN},,,,\n\n`,
    "two files joined": csvOf(PLAYS.slice(0, 2)) + csvOf(PLAYS.slice(2)),
    "the index of pandas": csvOf(PLAYS.map((each, i) => ({ "": i, ...each }))),
    "a database's nulls": csvOf(
      PLAYS.map((each) => ({ ...each, song: each.song ?? "\\N", length: each.length ?? "NULL" })),
    ),
    "Spark's escapes": CLEAN.replace(/"((?:[^"]|"")*)"/g, (_, text) => `"${text.replaceAll('""', '\\"')}"`),
    gzip: gzipSync(CLEAN),
  }),
)("%s gives the rows that JSON does", async (_, content) => {
  for (const chunkBytes of [undefined, 7])
    expect(await parse(content, { chunkBytes })).toMatchObject({
      rows: expected,
      rejects: [],
      problem: null,
      plays: 3,
    });
});

test("songs, kept fields, folders, units and paths into a cell of JSON work as they do for JSON", async () => {
  const songs = [song(1), song(2, { artist_latitude: null, year: 0 })];
  expect((await parse(csvOf(songs), { kind: "songs" })).rows).toEqual(
    (await parse(jsonLines(songs), { kind: "songs" })).rows,
  );

  const records = [1, 2].map((i) => ({
    at: NOV_1 / 1000 + i,
    page: "NextSong",
    volume: i,
    data: JSON.stringify({ title: `T${i}` }),
  }));
  for (const field of [["ts=at"], ["ts=at", "song=data.title"]]) {
    const options = {
      url: "logs/level=paid/f",
      reading: { field, keepFields: ["volume"], rules: { ts: { unit: "s" } } },
    };
    const { rows } = await parse(csvOf(records), options);
    expect(rows).toEqual((await parse(jsonLines(records), options)).rows);
    expect(rows[1]).toMatchObject({
      ts: NOV_1 + 2000,
      level: "paid",
      extra: '{"volume":2}',
      song: field[1] ? "T2" : null,
    });
  }
});

test.each([
  [`${NOV_1},1,Title,long\n`, /^length is "long", but must be a number/],
  [`${NOV_1},1,Title,"1,234"\n`, /^length is "1,234", but must be a number with a decimal point/],
  ["04/03/2024 10:00,1,Title,200\n", /^ts is "04\/03\/2024 10:00", but must be/],
  [`${NOV_1},1,Title\n`, /^the row has 3 cells, and the header has 4/],
  [`${NOV_1},1,Title, with a comma,200\n`, /^the row has 5 cells/],
  [`${NOV_1},1,"12 inch mix,200\n`, /^a quote is not closed/],
  [`${NOV_1},1,"Heroes" live,200\n`, /^a quote is not closed/],
])("the row %j is one bad record on its line, and costs no other", async (bad, reason) => {
  const content = HEADER + row(1, '"Two\nlines"') + bad + row(2) + row(3, '"In quotes"') + row(4);
  for (const chunkBytes of [undefined, 3]) {
    const result = await parse(content, { chunkBytes });
    expect(offsets(result)).toEqual([1, 2, 3, 4]);
    expect(result.rejects).toMatchObject([{ line: 4, reason: expect.stringMatching(reason) }]);
  }
});

const songs = ({ rows }) => rows.map((each) => each.song).filter((each) => each !== FILLING);
const FILLING = "x".repeat(1000);
const filling = (bytes) => row(0, FILLING).repeat(bytes / 1000);
/** Each cell as Spark 4.1 writes it, and its value. */
const OF_SPARK = [
  [String.raw`"AC\\DC, live"`, String.raw`AC\DC, live`],
  [String.raw`"ends, \\"`, "ends, \\"],
  [String.raw`"Say \"Hi\""`, 'Say "Hi"'],
  [String.raw`"12\""`, '12"'],
  [String.raw`"a\\\"b"`, String.raw`a\"b`],
  ['"two\nli\\\\nes"', "two\nli\\nes"],
  [String.raw`"\"a\",b"`, '"a",b'],
];

test.each(OF_SPARK)("Spark's cell %s keeps its value, wherever it is in the file", async (cell, value) => {
  const unquoted = String.raw`\\nas\AC\DC`;
  for (const bytes of [0, 70_000, 5_000_000]) {
    const result = await parse(HEADER + row(1, unquoted) + filling(bytes) + row(2, cell) + row(3, '"a, b"'));
    expect([result.rejects, songs(result)]).toEqual([[], [unquoted, value, "a, b"]]);
  }
});

test("two backslashes that are read as one without proof that the file is Spark's are reported", async () => {
  const [[backslashes], , [quotes]] = OF_SPARK;
  expect((await parse(HEADER + row(1, backslashes))).notes).toContain("backslashes f");
  expect((await parse(HEADER + row(1, backslashes) + row(2, quotes))).notes).not.toContain("backslashes f");
});

test("Spark's cells keep their values together, wherever the chunks end", async () => {
  const content = HEADER + OF_SPARK.map(([cell]) => row(1, cell) + row(2, '""')).join("");
  for (const chunkBytes of [undefined, 3])
    expect(songs(await parse(content, { chunkBytes }))).toEqual(OF_SPARK.flatMap(([, value]) => [value, null]));
});

test.each([
  [[String.raw`C:\Music\a, b.mp3`]],
  [[String.raw`\\nas\music\a, b.mp3`]],
  [[String.raw`\\nas, the old one`]],
  [["C:\\a, b\\", "c, d"]],
  [["a,\\"]],
  [[String.raw`say \"hi\"`]],
  [[String.raw`a\\b, c`, 'Say "Hi"']],
  [['Say "Hi"', String.raw`a\\b, c`]],
  [[String.raw`a\\b, c`, String.raw`C:\a, b`]],
  [[String.raw`a\\b, c`], { newline: "\r\n" }],
  [[String.raw`a\\b, c`], { quotesAll: true }],
])("the backslashes of %j stay in a file that follows RFC 4180", async (values, options = {}) => {
  const records = values.flatMap((value) => [value, ...Array(100).fill(FILLING)]);
  const result = await parse(
    csvOf(
      records.map((each) => ({ ts: NOV_1, song: each })),
      options,
    ),
  );
  expect([result.rejects, songs(result)]).toEqual([[], values]);
});

test("a row above the header, a row that a cut has shortened and a row over the limit are not taken, and not lost in silence", async () => {
  expect((await parse(row(1) + HEADER + row(2))).rejects).toMatchObject([
    { line: 1, reason: "the row stands above the header" },
  ]);

  const cut = await parse(gzipSync(HEADER + row(1) + row(2), { level: 0 }).subarray(0, -10));
  expect(offsets(cut)).toEqual([1]);
  expect(cut.rejects.map(({ reason }) => reason)).toEqual(["the row is cut short", "the gzip data is cut short"]);

  const large = await parse(HEADER + row(1) + row(2, "x".repeat(17 * 2 ** 20)) + row(3), { chunkBytes: 2 ** 20 });
  expect(offsets(large)).toEqual([1, 3]);
  expect(large.rejects).toMatchObject([{ line: 3, reason: expect.stringContaining("16 MiB") }]);
});

test.each([
  ["ts,temperature,wind\n1541030400000,3,4\n", /a CSV table without the columns that are needed.*sparkify init/],
  [`ts,song,ts\n${NOV_1},a,${NOV_1}\n`, /its header has the column ts twice/],
])("%j is unreadable, and gives no row", async (content, problem) => {
  expect(await parse(content)).toMatchObject({
    rows: [],
    tally: { rejected: 1 },
    problem: expect.stringMatching(problem),
  });
});

const wide = (columns) => Object.fromEntries(Array.from({ length: columns }, (_, i) => [`column${i}`, i % 10]));

test.each([
  ["first", PLAYS.map((each) => ({ ...each, ...wide(12_000) })), {}],
  ["last", PLAYS.map((each) => ({ ...wide(12_000), ...each })), { newline: "\r\n", quotesAll: true }],
  ["last, after a space", PLAYS.map((each) => ({ ...wide(12_000), ...each })), { separator: ", " }],
])("a file of 12,000 columns is read, with the fields %s", async (_, records, options) => {
  for (const chunkBytes of [undefined, 10_000]) {
    const { rows, rejects } = await parse(`A title\n${csvOf(records, options)}`, { chunkBytes });
    expect([rejects, rows]).toEqual([[], expected]);
  }
});

test.each([
  ["has more than 200,000 columns", ",c".repeat(200_000)],
  ["is larger than 16 MiB", `,${"c".repeat(17 * 2 ** 20)}`],
])("a file whose header %s is unreadable", async (excess, more) => {
  const { rows, problem } = await parse(`ts,song${more}\n${row(1)}`);
  expect([rows, problem]).toEqual([[], `its header ${excess}, which is over the limit`]);
});

test("a time that a spreadsheet has rounded is noted", async () => {
  const { rows, notes } = await parse("ts;song\n1,54111E+12;Title\n");
  expect([rows[0].ts, notes]).toEqual([1_541_110_000_000, ["rounded ts"]]);
});

test("any text in any cell comes back, wherever the chunks end, also between files of JSON", async () => {
  const read = quickParser();
  const text = fc
    .string({ unit: fc.constantFrom(...'a ,;"\n\té😀|\\'), minLength: 1 })
    .filter((each) => each.trim() !== "" && !/\\["\\]/.test(each));
  const plays = fc.array(fc.record({ song: text, userAgent: text }), { minLength: 1, maxLength: 8 });
  const form = fc.record({
    separator: fc.constantFrom(",", ";", "\t"),
    newline: fc.constantFrom("\n", "\r\n"),
    quotesAll: fc.boolean(),
  });
  const property = fc.asyncProperty(
    plays,
    form,
    fc.integer({ min: 1, max: 50 }),
    async (texts, options, chunkBytes) => {
      const records = texts.map((each, i) => play(i, i, each));
      expect((await read(csvOf(records, options), { chunkBytes })).rows).toEqual((await read(jsonLines(records))).rows);
    },
  );
  await fc.assert(property, seeded(200));
});

test("more distinct values than the kernel holds at once are all read rightly", async () => {
  const records = Array.from({ length: 100_000 }, (_, i) => ({
    ts: NOV_1 + i,
    song: `s${i}`,
    artist: `a${i}`,
    userId: `u${i}`,
    level: "paid",
  }));
  const { rows } = await parse(csvOf(records), { chunkBytes: 2 ** 18 });
  expect(rows.filter((each, i) => Object.entries(records[i]).some(([name, value]) => each[name] !== value))).toEqual(
    [],
  );
  expect(rows).toHaveLength(records.length);
});
