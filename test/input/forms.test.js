import { gzipSync } from "node:zlib";
import { zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { parse } from "../support/parse.js";
import { jsonLines } from "../support/places.js";
import { NOV_1, play, song } from "../support/records.js";

const records = [
  play(1, 1, { song: "Café “€”" }),
  play(2, 2, { page: "Home" }),
  play(3, 3, { userId: "" }),
  play(4, 4, { length: null }),
];
const clean = jsonLines(records);
const pretty = records.map((record) => JSON.stringify(record, null, 2));
const utf16 = (text) => Buffer.from(text, "utf16le");
const rekeyed = (spell) =>
  jsonLines(
    records.map((record) => Object.fromEntries(Object.entries(record).map(([key, value]) => [spell(key), value]))),
  );

const FORMS = {
  "an array": JSON.stringify(records),
  "a pretty-printed array": JSON.stringify(records, null, "\t"),
  "pretty-printed objects": pretty.join("\n"),
  "pretty-printed objects run together": pretty.join(""),
  "objects run together": clean.replaceAll("\n", ""),
  "lines that end in commas": clean.replaceAll("\n", ",\n"),
  "CRLF and blank lines": `\r\n${clean.replaceAll("\n", "\r\n \r\n")}`,
  "a byte-order mark": `\ufeff${clean}`,
  "files with byte-order marks joined by cat": records.map((record) => `\ufeff${JSON.stringify(record)}\n`).join(""),
  "UTF-16": utf16(`\ufeff${clean}`),
  "UTF-16 without a mark": utf16(clean),
  "big-endian UTF-16": utf16(`\ufeff${clean}`).swap16(),
  "Windows-1252": Buffer.from(clean.replace("“€”", "\x93\x80\x94"), "latin1"),
  "escapes in keys and values": clean
    .replaceAll("é", "\\u00e9")
    .replaceAll("NextSong", "Next\\u0053ong")
    .replaceAll('"ts"', '"t\\u0073"'),
  gzip: gzipSync(clean),
  "gzip of many members": Buffer.concat(
    [clean.slice(0, 100), clean.slice(100, 700), "", clean.slice(700)].map((part) => gzipSync(part)),
  ),
  "gzip padded with zeros": Buffer.concat([gzipSync(clean), Buffer.alloc(100_000)]),
  "gzip of UTF-16": gzipSync(utf16(`\ufeff${clean}`)),
  "a zip archive with litter": zipSync({
    "a.json": Buffer.from(jsonLines(records.slice(0, 2))),
    "b.json.gz": gzipSync(jsonLines(records.slice(2))),
    "__MACOSX/._a.json": Buffer.from("\0\x05"),
    "song_data/1.json": Buffer.from("belongs to the other kind"),
  }),
  "keys in upper case": rekeyed((key) => key.toUpperCase()),
  "keys in snake case": rekeyed((key) => key.replace(/[A-Z]/g, (c) => `_${c.toLowerCase()}`)),
  "keys with spaces": rekeyed((key) => key.replace(/[A-Z]/g, " $&")),
  "numbers in quotes": clean.replace(/":([\d.]+)/g, '":"$1"'),
  "whole numbers written as floats": clean.replace(/("ts":\d+|"sessionId":\d+)/g, "$1.0"),
  "NaN for null": clean.replaceAll("null", "NaN"),
  "nested unknown fields": jsonLines(
    records.map((record) => ({ extra: { page: "x", list: [1, { ts: 2 }, "}"] }, ...record })),
  ),
};

describe.each([undefined, 1000, 7])("in chunks of %s bytes", (chunkBytes) => {
  test.each(Object.entries(FORMS))("%s reads as clean JSON Lines does", async (name, content) => {
    const { rows, rejects, tally } = await parse(content, {
      chunkBytes: name.includes("padded") ? chunkBytes && 1000 : chunkBytes,
    });
    expect(rejects).toEqual([]);
    expect(rows).toEqual((await parse(clean)).rows);
    expect(rows.map((row) => row.song)).toEqual(["Café “€”", "Title 2", "Title 3", "Title 4"]);
    expect(tally).toEqual({ records: 4, rejected: 0 });
  });
});

test.each(["", "\n\n", "[]", "[\n]\n", "\ufeff", gzipSync("")])(
  "an empty file (%j) has no records, good or bad",
  async (content) => {
    expect((await parse(content)).tally).toEqual({ records: 0, rejected: 0 });
  },
);

const like = (expected) => (expected instanceof RegExp ? expect.stringMatching(expected) : expected);

/** Twice, since the scanner reads a layout's first record and the kernel the rest. */
async function withValue(record, field, written, kind) {
  const line = `${JSON.stringify({ ...record, [field]: "@" }).replace('"@"', written)}\n`;
  const { rows, rejects } = await parse(line + line, { kind });
  const results = [...rows.map((row) => row[field]), ...rejects.map((reject) => reject.reason)];
  expect(results).toEqual([results[0], results[0]]);
  return results[0];
}

test.each([
  ["ts", `"${NOV_1}"`, NOV_1],
  ["ts", "1.5410304e12", NOV_1],
  ["ts", '"2018-11-01T00:00:00Z"', NOV_1],
  ["ts", '"2018-11-01T05:30:00.123456+05:30"', NOV_1 + 123],
  ["ts", '"2018-10-31 19:00:00-0500"', NOV_1],
  ["ts", '"2018-11-01 00:00:00.796 UTC"', NOV_1 + 796],
  ["ts", `${Date.UTC(1980, 0)}`, Date.UTC(1980, 0)],
  ["ts", `${Date.UTC(1980, 0) - 1}`, /years 1980 to 2261/],
  ["ts", `${Date.UTC(2262, 0)}`, /years 1980 to 2261/],
  ["ts", "1541030400", /looks like seconds/],
  ["ts", `${NOV_1}.5`, /whole milliseconds/],
  ["ts", '"2018-11-01T00:00:00"', /with a zone/],
  ["ts", '"2018-02-30T00:00:00Z"', /ISO 8601/],
  ["ts", "null", /^ts is null/],
  ["userId", "10", "10"],
  ["userId", "12345678901234567890", "12345678901234567890"],
  ["userId", '""', null],
  ["userId", "7.0", "7"],
  ["userId", '"7.00"', "7"],
  ["userId", "1.2345678E7", "12345678"],
  ["userId", "12345678901234567890.0", "12345678901234567890"],
  ["userId", "7.5", "7.5"],
  ["userId", '"007"', "007"],
  ["userId", '"1e5"', "1e5"],
  ["song", "4.60", "4.60"],
  ["song", '"NaN"', "NaN"],
  ["song", '{"a":1}', /^song is \{"a":1\}, but must be text/],
  ["song", '"\\ud83d"', /UTF-8 can hold/],
  ["location", '""', ""],
  ["sessionId", "9223372036854775807", 9223372036854775807n],
  ["sessionId", "9223372036854775808", /64 bits/],
  ["sessionId", "1.5", /whole number/],
  ["sessionId", '"abc"', /whole number/],
  ["sessionId", "true", /whole number/],
  ["sessionId", '""', null],
  ["length", '" 1e2 "', 100],
  ["length", '"0x10"', /a number/],
  ["length", "1e999", /finite/],
  ["length", "Infinity", /a number/],
  ["length", `"${"1".repeat(300_000)}x"`, /a number/],
  ["status", '"teapot"', null],
  ["status", '"404"', 404],
  ["registration", "1540919166796.0", 1540919166796],
  ["registration", "17", null],
  ["auth", '{"a":1}', null],
])("a play's %s is read by its rule (%#)", async (field, written, expected) => {
  expect(await withValue(play(1, 0), field, written)).toEqual(like(expected));
});

test.each([
  ["song_id", '""', /must be an id/],
  ["song_id", "null", /must be an id/],
  ["year", "2147483648", /32 bits/],
  ["year", '"1999"', 1999],
  ["artist_id", JSON.stringify("/".repeat(81)), "/".repeat(81)],
  ["artist_id", JSON.stringify("/".repeat(82)), /name a folder/],
  ["artist_id", '"a\\u0000"', /name a folder/],
  ["artist_id", '"__HIVE_DEFAULT_PARTITION__"', /name a folder/],
])("a song's %s of %s gives %s", async (field, written, expected) => {
  expect(await withValue(song(1), field, written, "songs")).toEqual(like(expected));
});

test("an event that is no play and cannot be stored is set aside, and does not count against the limit", async () => {
  const bad = { page: "Home", ts: "soon", sessionId: [] };
  const result = await parse(jsonLines([bad, bad, { page: 3 }, play(1, 1, { page: "Help" })]));
  expect(result).toMatchObject({ tally: { records: 4, rejected: 3 }, excused: 3, plays: 0, rows: [{ page: "Help" }] });
});

test.each([
  ["all", '{"Zone":"é","big":12345678901234567890,"nested":{"a":[1,null,"x y"]},"none":null}'],
  ["zone,BIG,firstName", '{"Zone":"é","big":12345678901234567890}'],
  ["absent", null],
])("with --keep-fields %s, extra is %s", async (names, extra) => {
  const more = '"nested": {"a": [1, NaN, "x y"]}, "none": null, "big": 12345678901234567890, "Zone": "é"';
  const line = JSON.stringify(play(1, 1)).replace("{", `{${more},`);
  const { rows } = await parse([line, line, JSON.stringify(play(1, 2)), line].join("\n"), {
    reading: { keepFields: names.split(",") },
  });
  expect(rows.map((row) => row.extra)).toEqual([extra, extra, null, extra]);
});

test("extra holds more fields than the kernel has places for", async () => {
  const many = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`f${10 + i}`, i]));
  const { rows } = await parse(jsonLines([1, 2, 3].map((offset) => play(1, offset, many))), {
    reading: { keepFields: ["all"] },
  });
  expect(rows.map((row) => JSON.parse(row.extra))).toEqual([many, many, many]);
});

test("a stray byte is read as Windows-1252, and the UTF-8 around it as UTF-8", async () => {
  const [before, after] = JSON.stringify(play(1, 1, { artist: "Zo@ Café Señor 😀" })).split("@");
  const { rows } = await parse(Buffer.concat([Buffer.from(before), Buffer.of(0xeb), Buffer.from(after)]));
  expect(rows[0].artist).toBe("Zoë Café Señor 😀");
});

test("a key spelt exactly beats one spelt loosely", async () => {
  const { rows } = await parse(jsonLines([1, 2].map((offset) => ({ ...play(1, offset), user_id: "other" }))));
  expect(rows.map((row) => row.userId)).toEqual(["1", "1"]);
});
