import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { zipSync } from "fflate";
import { expect, test, vi } from "vitest";
import { RecordSorter } from "../../lake/domain/input/record-sorter.ts";
import { Splitter } from "../../lake/domain/input/splitter.ts";
import { logRecord, seeded } from "../support/arbitraries.js";
import { parse, quickParser } from "../support/parse.js";
import { jsonLines } from "../support/places.js";
import { NOV_1, play } from "../support/records.js";

const line = (offset) => JSON.stringify(play(1, offset));
const offsets = ({ rows }) => rows.map((row) => row.ts - NOV_1);
const quickly = quickParser();
const chunking = fc.option(fc.integer({ min: 1, max: 900 }), { nil: undefined });

test("a bad record keeps its file, line, reason and text", async () => {
  const bad = ['{"ts": 5, "page": "Next', "[1, 2]", "null", "[INFO] rotated", '{"page":"NextSong"}', "{'ts': 1}"];
  const result = await parse([line(1), "", ...bad, line(2)].join("\r\n"));
  expect(offsets(result)).toEqual([1, 2]);
  expect(result.rejects.map(({ file, line: at, text }) => [file, at, text])).toEqual(
    bad.map((text, i) => ["f", i + 3, text]),
  );
  expect(result.rejects.map((reject) => reject.reason)).toEqual([
    "not valid JSON: it is cut short",
    "not a JSON object",
    "not a JSON object",
    "not a JSON object",
    "ts is missing",
    expect.stringMatching(/^not valid JSON: it has single quotes/),
  ]);
});

test.each([
  ["lines", (texts) => texts.join("\n"), undefined],
  ["objects run together", (texts) => texts.join(""), undefined],
  ["pretty-printed objects", (texts) => texts.join("\n"), 2],
  ["an array", (texts) => `[${texts.join(",")}]`, undefined],
  ["an array with a record a line", (texts) => `[\n${texts.join(",\n")}\n]`, undefined],
])("among %s, a record cut at any byte costs no other", async (_, join, indent) => {
  const texts = [1, 2, 3, 4].map((offset) =>
    JSON.stringify({ context: { list: [{ a: 1 }] }, ...play(1, offset) }, null, indent),
  );
  for (let cut = 1; cut < texts[1].length; cut++) {
    const result = await quickly(join(texts.with(1, texts[1].slice(0, cut))), {
      chunkBytes: cut % 3 ? undefined : 200,
    });
    expect(offsets(result), `cut after ${texts[1].slice(0, cut)}`).toEqual([1, 3, 4]);
    expect(result.rejects.length).toBe(1);
  }
});

test("values that are no objects are set aside one by one from an array", async () => {
  const result = await parse(`[null, ${line(1)}, 42,\n"text", [${line(5)}], ${line(2)}]`);
  expect(offsets(result)).toEqual([1, 2]);
  expect(result.rejects.map(({ line: at, text }) => [at, text.slice(0, 6)])).toEqual([
    [1, "null"],
    [1, "42"],
    [2, '"text"'],
    [2, '[{"art'],
  ]);
});

test("a damaged line is read as JSON.parse reads it, and its neighbours as before", async () => {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom(...'"\\,:{}[] 0-.eu\t\x01n', ""));
  const property = fc.asyncProperty(
    logRecord,
    fc.array(edit, { minLength: 1, maxLength: 2 }),
    chunking,
    async (record, edits, chunkBytes) => {
      const good = JSON.stringify({ ...record, ts: NOV_1, page: "NextSong", more: [{ a: -1.5e3 }, "é\\"] });
      const damaged = edits.reduce(
        (text, [at, length, insert]) => [...text].toSpliced(1 + (at % text.length), length, insert).join(""),
        good,
      );
      const result = await quickly([good, damaged, good].join("\n"), { chunkBytes });
      const alone = await quickly(damaged);
      const [first] = (await quickly(good)).rows;
      expect(result.rows).toEqual([first, ...alone.rows, first]);
      expect(result.tally.records).toBe(result.rows.length + result.rejects.length);
      const isJson = await Promise.resolve(damaged.replace(/[,\s]+$/, ""))
        .then(JSON.parse)
        .then(
          () => true,
          () => false,
        );
      // A bracket at the end of a line may open an array, which is reported when it is never closed.
      const isReported =
        result.rejects.some(({ reason }) => /JSON/.test(reason)) || result.notes.includes("unclosed f");
      expect(isReported, damaged).toBe(!isJson);
    },
  );
  await fc.assert(property, seeded(600));
});

test("what is read from any bytes does not depend on where the chunks end", async () => {
  const piece = fc.oneof(
    fc.constantFrom(...'{}[],:"\\\n\r ', "\ufeff", "null", "12", "{\n", "\n}", '{"page":', "é"),
    fc
      .tuple(logRecord, fc.constantFrom(0, 2), fc.nat(900))
      .map(([record, indent, cut]) => JSON.stringify(record, null, indent).slice(0, cut)),
  );
  const property = fc.asyncProperty(
    fc.array(piece, { maxLength: 20, size: "max" }),
    fc.integer({ min: 1, max: 300 }),
    async (pieces, chunkBytes) => {
      // The padding takes the rest past the first bytes, which are always read together to tell the format.
      const text = `${line(1)}${" ".repeat(4096)}\n${pieces.join("")}`;
      const [whole, chunked] = [await quickly(text), await quickly(text, { chunkBytes })];
      expect({ ...chunked, notes: [] }).toEqual({ ...whole, notes: [] });
    },
  );
  await fc.assert(property, seeded(600));
});

test("clean JSON Lines goes to the scanner once for each layout, and otherwise to the kernel", () => {
  const sorter = new RecordSorter("logs", { keepFields: [], field: [] }, () => {});
  const scanner = vi.spyOn(sorter, "takeObject");
  const records = new Splitter(sorter);
  const plays = Array.from({ length: 30_000 }, (_, i) =>
    play(i, i, i % 2 ? { extra: { i }, location: `${i}`, userAgent: `é${i}`, sessionId: i } : {}),
  );
  const bytes = Buffer.from(jsonLines(plays));
  for (let at = 0; at < bytes.length; at += 300_000) records.push(bytes.subarray(at, at + 300_000));
  records.endDocument();
  expect(scanner).toHaveBeenCalledTimes(2);
  const { columns } = sorter.drain().rows;
  for (const field of ["song", "userAgent"])
    expect([...columns[field].codes].map((code) => columns[field].values[code])).toEqual(
      plays.map((each) => each[field]),
    );
});

test.each([
  ["version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12\n", /Git LFS pointer/],
  ["artist,auth,firstName\nAbba,Logged In,A\n", /CSV table/],
  ['\ufeff"artist";"auth";"time"\r\n', /CSV table/],
  ["<!DOCTYPE html>\n<html><body>403</body></html>", /HTML page/],
  ['<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>', /XML document/],
  ["PAR1\x15\x04", /Parquet file/],
  [Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0]), /Zstandard/],
  ["\x04\x22\x4d\x18..", /LZ4's own frames/],
  [[1, 2, 3, 4, 5].reduce((inner) => gzipSync(inner), "{}"), /packed more than 4 times over/],
  [zipSync({ a: Buffer.from(line(1)) }).subarray(0, 200), /zip archive cannot be read/],
])("a file that is not JSON is one bad record, named for what it is (%#)", async (content, reason) => {
  const { rejects, tally } = await parse(content);
  expect(rejects).toMatchObject([{ line: 1, reason: expect.stringMatching(reason) }]);
  expect(tally).toEqual({ records: 1, rejected: 1 });
});

test("a gzip file that is cut short keeps the records before the cut", async () => {
  const members = [1, 2, 3].map((offset) => gzipSync(`${line(offset)}\n`));
  const result = await parse(Buffer.concat(members).subarray(0, -members[2].length + 12));
  expect(offsets(result)).toEqual([1, 2]);
  expect(result.rejects).toMatchObject([{ line: 3, reason: expect.stringMatching(/gzip data is cut short/) }]);
});

test("a record over the size limit is set aside with the start of its text, and one under it is kept", async () => {
  const sized = (mebibytes) => JSON.stringify(play(1, 2, { userAgent: "x".repeat(mebibytes * 2 ** 20) }));
  const result = await parse([line(1), sized(40), sized(15), line(3)].join("\n"), { chunkBytes: 500_000 });
  expect(offsets(result)).toEqual([1, 2, 3]);
  expect(result.rejects).toMatchObject([{ line: 2, reason: expect.stringMatching(/larger than 16 MiB/) }]);
  expect(result.rejects[0].text.length).toBe(65_536);
});

test("a record over the nesting limit is set aside, and one at it is kept", async () => {
  const nested = (depth) => line(depth).replace("{", `{"deep":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)},`);
  const result = await parse([nested(2), nested(100), nested(101), nested(500_000), line(7)].join("\n"));
  expect(offsets(result)).toEqual([2, 100, 7]);
  expect(result.rejects.map((reject) => reject.reason)).toEqual(
    Array(2).fill(expect.stringMatching(/more than 100 levels/)),
  );
});

test.each([
  ["too large", `"padding":"${"x".repeat(17 * 2 ** 20)}"`, /larger than 16 MiB/],
  ["too deep", `"deep":${"[".repeat(120)}${"]".repeat(120)}`, /100 levels/],
  ["of too many keys", Array.from({ length: 2_600_000 }, () => '"k":1').join(), /more than 200,000 keys/],
])("an event that is %s is one bad record, though it holds objects like plays", async (_, bulk, reason) => {
  const event = `{"page":"Home","queue":[${line(7)},${line(8)}],${bulk},"later":[${line(9)}]}`;
  for (const [between, chunkBytes] of [
    ["\n", 500_000],
    ["", undefined],
  ]) {
    const result = await parse([line(1), event, line(2)].join(between), { chunkBytes });
    expect(offsets(result)).toEqual([1, 2]);
    expect(result.rejects).toMatchObject([{ reason: expect.stringMatching(reason) }]);
  }
});

// Each would take hours if some step were quadratic, so the test's own timeout is the check on time.
test.each([
  ["spaces after a record in a broken line", `x${line(5)}${" ".repeat(2e6)}x`],
  ["objects that never close", `x${'{"a":'.repeat(4e5)}`],
  ["braces", "{".repeat(1e6)],
  ["an envelope of empty objects", `{"Records":[${"{},".repeat(3e6)}${line(5)}]}`],
  ["a string of braces", JSON.stringify({ message: "{ ".repeat(1e6) })],
  ["a string of lines", JSON.stringify({ message: "{\n".repeat(1e6) })],
  [
    "stray bytes",
    Buffer.concat([Buffer.from('{"page":"NextSong","ts":"'), Buffer.alloc(4e6, 0xc3), Buffer.from('"}')]),
  ],
])("a line of %s is one bad record", async (_, hostile) => {
  const result = await parse(
    Buffer.concat([`${line(1)}\n`, hostile, `\n${line(2)}`].map((part) => Buffer.from(part))),
    { chunkBytes: 500_000 },
  );
  expect(offsets(result)).toEqual([1, 2]);
  expect(result.rejects).toHaveLength(1);
});

test("an archive that expands beyond the limit is given up", async () => {
  const member = gzipSync(Buffer.alloc(2 ** 24, "x"));
  const zip = zipSync({ "a.json": Buffer.alloc(70 * 2 ** 20, " ") }, { level: 1 });
  for (const bomb of [Buffer.concat(Array(1000).fill(member)), zip]) {
    expect((await parse(bomb)).rejects.at(-1).reason).toMatch(/expands to more than 500 times/);
  }
});
