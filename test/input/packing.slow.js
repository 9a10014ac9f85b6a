import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { seeded } from "../support/arbitraries.js";
import { PACKERS, tarOf } from "../support/packers.js";
import { parse, quickParser } from "../support/parse.js";
import { jsonLines } from "../support/places.js";
import { NOV_1, play, song } from "../support/records.js";

const lines = (from, count) =>
  jsonLines(
    Array.from({ length: count }, (_, i) =>
      play((from + i) % 7, from + i, { sessionId: ((from + i) * 7919) % 10_007 }),
    ),
  );
const offsets = ({ rows }) => rows.map((row) => row.ts - NOV_1);
const range = (from, count) => Array.from({ length: count }, (_, i) => from + i);
const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const flipped = (bytes, bit) => Buffer.from(bytes).fill(bytes[bit >> 3] ^ (1 << (bit & 7)), bit >> 3, (bit >> 3) + 1);
const quickly = quickParser();
const CHECKED = ["gzip", "deflate", "bzip2", "Zstandard"];

test.each(Object.keys(PACKERS))("%s reads as plain text does, in one stream or several, and empty", async (name) => {
  const pack = PACKERS[name];
  const [text, empty] = [lines(0, 1200), pack("")];
  const expected = (await parse(text)).rows;
  for (const packed of [pack(text), joined(pack(text.slice(0, 5000)), empty, pack(text.slice(5000)))])
    for (const chunkBytes of [undefined, 777])
      expect(await parse(packed, { chunkBytes })).toMatchObject({ rows: expected, rejects: [] });
  expect((await parse(empty)).tally).toEqual({ records: 0, rejected: 0 });
});

test.each(["gzip", "bzip2", "Zstandard"])(
  "of %s, no sound member is lost to padding, junk or a damaged neighbour",
  async (name) => {
    const [a, b, c] = [0, 100, 200].map((from) => PACKERS[name](lines(from, 100)));
    expect(await parse(joined(a, Buffer.alloc(700), b, c, "\n\n"))).toMatchObject({
      tally: { records: 300, rejected: 0 },
      problem: null,
    });
    for (const between of ["junk", flipped(b, 4 * b.length), b.subarray(0, b.length >> 1)]) {
      const result = await parse(joined(a, between, c), { chunkBytes: 999 });
      expect(offsets(result)).toEqual([...range(0, 100), ...range(200, 100)]);
      expect(result.problem).toContain(name);
    }
  },
);

test("the two ends of records around a lost member are not spliced into one", async () => {
  const text = lines(0, 3);
  const cuts = [0, text.indexOf('"sessionId"'), text.lastIndexOf('"sessionId"'), text.length];
  const [a, b, c] = [0, 1, 2].map((i) => gzipSync(text.slice(cuts[i], cuts[i + 1])));
  expect((await parse(joined(a, flipped(b, 8 * b.length - 40), c))).rows).toEqual([]);
});

test("a gzip file that is only cut keeps the records before the cut", async () => {
  const packed = gzipSync(lines(0, 20_000));
  const result = await parse(packed.subarray(0, packed.length >> 1), { chunkBytes: 50_000 });
  expect(result.rows.length).toBeGreaterThan(9000);
  expect(result).toMatchObject({
    rows: (await parse(lines(0, result.rows.length))).rows,
    problem: "the gzip data is cut short",
  });
});

test("after any flipped bit or cut, no row is read that the source did not hold, and no loss is silent", async () => {
  const text = lines(0, 12);
  const truth = new Set((await parse(text)).rows.map((row) => Object.values(row).join()));
  const tar = await tarOf({ "a.json": lines(0, 6), "b.json": lines(6, 6) });
  const checked = [
    ...CHECKED.map((name) => PACKERS[name](text)),
    gzipSync(tar),
    Buffer.from(zipSync({ "a.json": Buffer.from(text) })),
  ];
  const unchecked = [tar, PACKERS["Hadoop's Snappy"](text), PACKERS["Hadoop's LZ4"](text)];
  const property = fc.asyncProperty(
    fc.constantFrom(...checked, ...unchecked),
    fc.integer({ min: 0, max: 999_999 }),
    fc.boolean(),
    async (packed, where, isCut) => {
      const bit = where % (8 * packed.length);
      const result = await quickly(isCut ? packed.subarray(0, 1 + (bit >> 3)) : flipped(packed, bit), {
        chunkBytes: where % 2 ? 300 : undefined,
      });
      expect(result.tally.records).toBe(result.rows.length + result.rejects.length);
      // Without a checksum, a flipped bit is just another value.
      const isChecked = checked.includes(packed);
      expect(result.rows.filter((row) => isChecked && !truth.has(Object.values(row).join()))).toEqual([]);
      const isTold = result.problem !== null || result.tally.records === 0;
      expect(!isChecked || result.rows.length === truth.size || isTold).toBe(true);
    },
  );
  await fc.assert(property, { ...seeded(1500), unbiased: true });
});

test("a zip entry that fails its checksum gives no rows, and its sound namesake does, also with bytes after the archive", async () => {
  const zip = Buffer.from(
    zipSync({ "a.json": Buffer.from(lines(0, 3)), "b.json": Buffer.from(lines(3, 3)) }, { level: 0 }),
  );
  const twins = Buffer.from(zip.toString("latin1").replaceAll("b.json", "a.json"), "latin1");
  const result = await parse(joined(flipped(twins, 8 * twins.lastIndexOf("Bergen")), "\n\n"));
  expect(offsets(result)).toEqual([0, 1, 2]);
  expect(result).toMatchObject({
    problem: expect.stringMatching(/^a.json: .*checksum/),
    notes: expect.arrayContaining(["repeated f!/a.json"]),
  });
});

test("a tar archive gives what its unpacked folder gives, packed entries and updated ones included", async () => {
  const files = {
    "p/log_data/level=paid/a.json.bz2": PACKERS.bzip2(jsonLines([play(1, 1, { level: undefined })])),
    "p/log_data/b.zip": zipSync({ "b.json": Buffer.from(lines(2, 1)) }),
    "p/log_data/c.json": lines(3, 2),
    "p/log_data/._c.json": "\0litter",
    "p/song_data/1.json": [song(1)],
    "p/dl.cfg": "SECRET=hunter2",
  };
  const tar = await tarOf(files, { "p/log_data/c.json": lines(3, 1) });
  const result = await parse(PACKERS.Zstandard(tar), { chunkBytes: 200, holdsBothKinds: true });
  expect(result.rejects).toEqual([]);
  expect(result.rows.map((row) => `${row.ts - NOV_1} ${row.level}`).sort()).toEqual(["1 paid", "2 free", "3 free"]);
  expect((await parse(tar.subarray(0, 2048), { holdsBothKinds: true })).problem).toMatch(/cut short/);
});

test.each(["bzip2", "Zstandard"])("%s that expands beyond the limit is given up", async (name) => {
  const member = PACKERS[name](Buffer.alloc(2 ** 24, " "));
  const result = await parse(joined(PACKERS[name](lines(0, 1)), ...Array(1000).fill(member)), { chunkBytes: 1000 });
  expect(result).toMatchObject({
    rows: [{ ts: NOV_1 }],
    problem: expect.stringMatching(/expands to more than 500 times/),
  });
});
