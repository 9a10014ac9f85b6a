import { expect, test, vi } from "vitest";
import { extraWithout, tokenInExtra } from "../../lake/domain/input/extra-paths.ts";
import { RecordSorter } from "../../lake/domain/input/record-sorter.ts";
import { parse } from "../support/parse.js";
import { jsonLines } from "../support/places.js";
import { readingFor } from "../support/readings.js";
import { NOV_1, play } from "../support/records.js";

/** Reads a record three times over: first by the scanner, and then by the kernel. They must agree. */
async function readOne(record, given) {
  const line = typeof record === "string" ? `${record}\n` : jsonLines([record]);
  const { rows, rejects, plays } = await parse(line.repeat(3), { reading: readingFor(given) });
  expect(rows.length + rejects.length).toBe(3);
  if (rejects.length > 0) return { reason: rejects[2].reason };
  expect(rows.slice(1)).toEqual([rows[0], rows[0]]);
  return { ...rows[0], plays: plays / 3 };
}

test.each([
  ["text", 7, "7"],
  ["text", "", ""],
  ["int64", "-9007199254740993", -9007199254740993n],
  ["int64", "", null],
  ["double", "1.5", 1.5],
  ["boolean", true, 1],
  ["boolean", "False", 0],
  ["boolean", 1, 1],
  ["boolean", null, null],
  ["timestamp", NOV_1, NOV_1],
  ["timestamp", "1950-01-02T03:04:05+01:00", Date.UTC(1950, 0, 2, 2, 4, 5)],
  ["timestamp", "", null],
  ["timestamp", undefined, null],
])("a column of %s reads %j", async (type, value, expected) => {
  expect(await readOne(play(1, 0, { myValue: value }), { columns: { my_value: type } })).toHaveProperty(
    [`my_value:${type}`],
    expected,
  );
});

test.each([
  ["text", { a: 1 }],
  ["int64", 1.5],
  ["double", "3:21"],
  ["boolean", "maybe"],
  ["boolean", 2],
  ["timestamp", 1_541_030_400],
  ["timestamp", "2018-11-01 10:00"],
])("a value that does not fit %s, such as %j, makes a bad record that names the column", async (type, value) => {
  expect((await readOne(play(1, 0, { status2: value }), { columns: { status2: type } })).reason).toMatch(
    /^status2 is .*, but must be /,
  );
});

test.each([
  [{ unit: "s" }, "1541030400", NOV_1],
  [{ unit: "s" }, "1541030400.007", NOV_1 + 7],
  [{ unit: "s" }, '"1.5410304e9"', NOV_1],
  [{ unit: "ms" }, "1541030400001.9", NOV_1 + 1],
  [{ unit: "us" }, "1541030400001999", NOV_1 + 1],
  [{ unit: "us" }, "946684800001999", Date.UTC(2000, 0) + 1],
  [{ unit: "ns" }, "1541030400001999999", NOV_1 + 1],
  [{ zone: "Europe/Oslo" }, '"2024-03-04 10:00"', Date.UTC(2024, 2, 4, 9)],
  [{ zone: "Europe/Oslo" }, '"2024-07-04T10:00:00Z"', Date.UTC(2024, 6, 4, 10)],
  [{ zone: "Asia/Kathmandu" }, '"2024-03-04"', Date.UTC(2024, 2, 3, 18, 15)],
  [{ zone: "UTC" }, '"2024-03-04 10:00:01.5"', Date.UTC(2024, 2, 4, 10, 0, 1, 500)],
  // The clocks showed this twice, and never showed the one after next.
  [{ zone: "Europe/Oslo" }, '"2024-10-27 02:30"', Date.UTC(2024, 9, 27, 0, 30)],
  [{ zone: "Europe/Oslo" }, '"2024-10-27 03:30"', Date.UTC(2024, 9, 27, 2, 30)],
  [{ zone: "America/New_York" }, '"2024-03-10 02:30"', Date.UTC(2024, 2, 10, 7, 30)],
])("under %j, the time %s is read to its millisecond", async (rule, token, expected) => {
  expect((await readOne(`{"song":"a","at":${token}}`, { fields: { ts: { from: "at", ...rule } } })).ts).toBe(expected);
});

test("a time in another unit than the declared one is a bad record", async () => {
  expect((await readOne(play(1, 0), { fields: { ts: { unit: "s" } } })).reason).toMatch(/must be seconds since 1970/);
});

test("a field with a unit never falls back on its usual name, whose unit may be another", async () => {
  const fields = { length: { from: "ms_played", unit: "ms" } };
  expect((await readOne(play(1, 0, { ms_played: 174_653 }), { fields })).length).toBe(174.653);
  expect((await readOne(play(1, 0), { fields })).length).toBeNull();
});

test("a hashed session id is the same number in every release", async () => {
  const read = (sid) => readOne(play(1, 0, { sid }), { fields: { sessionId: { from: "sid", hash: true } } });
  // The SHA-256 of "abc" begins with these bytes, as FIPS 180 has it.
  expect((await read("abc")).sessionId).toBe(0xba7816bf8f01cfean >> 1n);
  expect((await read("")).sessionId).toBeNull();
});

test("a constant beats the record, and a dropped field comes back neither by its fallback nor in extra", async () => {
  const fields = { userId: { value: "me" }, location: null, userAgent: { value: null }, app: { value: 3 } };
  const row = await readOne(play(1, 0, { city: "Oslo", other: 1 }), {
    fields,
    columns: { app: "int64" },
    keepFields: "all",
  });
  expect(row).toMatchObject({ userId: "me", location: null, userAgent: null, "app:int64": 3n, extra: '{"other":1}' });
});

test("an input's play pages are plays, and are stored as NextSong", async () => {
  const given = { playPages: ["Låt spelad"] };
  expect(await readOne(play(1, 0, { page: "Låt spelad" }), given)).toMatchObject({ page: "NextSong", plays: 1 });
  expect(await readOne(play(1, 0, { page: "Home" }), given)).toMatchObject({ page: "Home", plays: 0 });
});

test("the most columns, nested ones and ones that share a field all stay on the kernel's path", async () => {
  const numbered = Array.from({ length: 28 }, (_, i) => `c${i}`);
  const columns = {
    city: "text",
    agent: "text",
    device: "text",
    position: "int64",
    ...Object.fromEntries(numbered.map((name) => [name, "int64"])),
  };
  const reading = readingFor({ columns, fields: { agent: "userAgent", device: "context.device" }, keepFields: "all" });
  const recordAt = (i) =>
    play(1, i, {
      location: undefined,
      city: "Oslo",
      state: "NO",
      position: i,
      context: { device: `d${i}`, os: 1 },
      ...Object.fromEntries(numbered.map((name) => [name, i])),
    });
  const scanned = vi.spyOn(RecordSorter.prototype, "takeObject");
  const { rows } = await parse(jsonLines(Array.from({ length: 6000 }, (_, i) => recordAt(i))), { reading });

  expect(scanned.mock.calls.length).toBeLessThan(10);
  expect(rows.map((row) => Number(row["c27:int64"]))).toEqual(rows.map((_, i) => i));
  expect(rows.at(-1)).toMatchObject({
    location: "Oslo, NO",
    "city:text": "Oslo",
    "agent:text": rows[0].userAgent,
    "device:text": "d5999",
    "position:int64": 5999n,
    extra: '{"context.os":1,"state":"NO"}',
  });
});

test.each([
  ['{"context":{"IP":"é","os":1}}', '{"context":{"os":1}}'],
  ['{"context.ip":"é"}', null],
  ['{"a":1,"context":"{\\"ip\\":\\"é\\",\\"n\\":\\"ø\\"}"}', '{"a":1,"context":"{\\"n\\":\\"ø\\"}"}'],
])("a path is found in and removed from the extra %s", (extra, left) => {
  expect(Buffer.from(tokenInExtra(extra, "context.ip"), "latin1").toString()).toBe('"é"');
  expect(extraWithout(extra, ["context.ip"])).toBe(left);
  expect(extraWithout(extra, ["context.other"])).toBe(extra);
});
