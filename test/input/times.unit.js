import { expect, test } from "vitest";
import { parse } from "../support/parse.js";
import { definitionFor, readingFor } from "../support/readings.js";

/** Reads a time three times over, so that both the scanner and the kernel do. */
async function timeOf(written, ts) {
  const line = `${JSON.stringify({ ts: written, song: "A" })}\n`;
  const { rows, rejects } = await parse(line.repeat(3), { reading: readingFor({ fields: { ts } }) });
  const all = [...rows.map((row) => new Date(row.ts).toISOString()), ...rejects.map(({ reason }) => reason)];
  expect(all).toEqual([all[0], all[0], all[0]]);
  return all[0];
}

test.each([
  ["04 Mar 2024, 10:00", "2024-03-04T09:00:00.000Z"],
  ["March 4, 2024 at 3:04 PM", "2024-03-04T14:04:00.000Z"],
  ["Mar 4, 2024, 12:04:05\u202fAM EST", "2024-03-04T05:04:05.000Z"],
  ["Mon, 4 Mar 2024 10:00:00 -0800", "2024-03-04T18:00:00.000Z"],
  ["Thursday, July 4th 2024 12pm", "2024-07-04T10:00:00.000Z"],
  ["Mon Mar  4 10:00:00 UTC 2024", "2024-03-04T10:00:00.000Z"],
  ["Mon Mar 04 2024 10:00:00 GMT+0530 (India Standard Time)", "2024-03-04T04:30:00.000Z"],
  ["04/Mar/2024:10:00:00 +0000", "2024-03-04T10:00:00.000Z"],
  ["2024-SEPT-04 10:00:00.25", "2024-09-04T08:00:00.250Z"],
  ["4 May 2024", "2024-05-03T22:00:00.000Z"],
])("the date %j needs no format", async (written, expected) => {
  expect(await timeOf(written, { zone: "Europe/Oslo" })).toBe(expected);
});

test.each([
  "30 Feb 2024",
  "04 Mar 24",
  "4 Mar 2024 13:00 PM",
  "4 Mar 2024 25:00",
  "4 Mar 2024 10:00 IST",
  "4 Mai 2024",
])("the date %j is not guessed at", async (written) => {
  expect(await timeOf(written, { zone: "UTC" })).toMatch(/^ts is .*, but must be/);
});

test("a date with a month's name needs a zone, as any other does", async () => {
  expect(await timeOf("04 Mar 2024, 10:00", {})).toMatch(/with a zone/);
});

test.each([
  ["%d.%m.%Y %H:%M", "04.03.2024 10:00", "2024-03-04T09:00:00.000Z"],
  ["%d.%m.%Y %H:%M", "27.10.2024 2:30", "2024-10-27T00:30:00.000Z"],
  ["%-m/%-d/%y %I:%M:%S %p", "3/4/24 12:05:06 am", "2024-03-03T23:05:06.000Z"],
  ["%FT%T.%f%z", "2024-03-04T10:00:00.123456-03:30", "2024-03-04T13:30:00.123Z"],
  ["%a (%d %B %Y) 100%%", "Mon (04 March 2024) 100%", "2024-03-03T23:00:00.000Z"],
  ["%y%m%d%H%M%S", 991231235959, "1999-12-31T22:59:59.000Z"],
  [
    "%d.%m.%Y",
    "31.04.2024",
    'ts is "31.04.2024", but must be a time of the format %d.%m.%Y, in the years 1980 to 2261',
  ],
  [
    "%d.%m.%Y",
    "04x03x2024",
    'ts is "04x03x2024", but must be a time of the format %d.%m.%Y, in the years 1980 to 2261',
  ],
])("the format %s reads %j", async (format, written, expected) => {
  expect(await timeOf(written, { format, zone: "Europe/Oslo" })).toBe(expected);
});

test("a format reads the digits of a CSV's cell as a date, and not as milliseconds", async () => {
  const reading = readingFor({ fields: { ts: { format: "%y%m%d%H%M%S", zone: "UTC" } } });
  const { rows } = await parse("ts,song\n991231235959,A\n", { reading });
  expect(rows[0].ts).toBe(Date.UTC(1999, 11, 31, 23, 59, 59));
});

test.each([
  [{ ts: { format: "%d.%m.%Y %Q", zone: "UTC" } }, /A format has no %Q/],
  [{ ts: { format: "%d.%m.%Y %H:%m", zone: "UTC" } }, /has the month twice/],
  [{ ts: { format: "dd.MM.yyyy", zone: "UTC" } }, /lacks the year/],
  [{ ts: { format: "%F %I:%M", zone: "UTC" } }, /%I and %p go together/],
  [{ ts: { format: "%F %R" } }, /say which zone/],
  [{ ts: { format: "%F%z", unit: "s" } }, /either a unit/],
  [{ song: { format: "%F%z" } }, /song is no time/],
])("%j is a mistake", (fields, message) => {
  expect(() => definitionFor({ fields })).toThrow(message);
});
