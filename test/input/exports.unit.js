import { Duration, Field, Float64, Schema, Table, tableToIPC, TimeUnit } from "apache-arrow";
import { zipSync } from "fflate";
import { parquetWriteBuffer } from "hyparquet-writer";
import { expect, test } from "vitest";
import { parse } from "../support/parse.js";
import { readingFor } from "../support/readings.js";

// What odd exports need that takes no key of a definition.

test("free and paid are the same levels in any case and spacing, and other levels stay as they are", async () => {
  const levels = ["PAID", " paid ", "Free", "free", "Family ", null];
  const { rows } = await parse(levels.map((level) => JSON.stringify({ ts: 1.7e12, song: "A", level })).join("\n"));
  expect(rows.map(({ level }) => level)).toEqual(["paid", "paid", "free", "free", "Family ", null]);
});

function withDuration(unit, stored) {
  const schema = new Schema([new Field("ts", new Float64()), new Field("played", new Duration(unit))]);
  const value = Buffer.from(tableToIPC(new Table(schema), "stream")).toString("base64");
  return parquetWriteBuffer({
    columnData: [
      { name: "ts", type: "DOUBLE", data: [1.7e12, 1.7e12] },
      { name: "played", type: "INT64", data: [stored, null] },
    ],
    kvMetadata: [{ key: "ARROW:schema", value }],
  });
}

test.each([
  ["NANOSECOND", 200_500_000_000n, {}, 200.5],
  ["MICROSECOND", 200_500_000n, {}, 200.5],
  ["MILLISECOND", 200_500n, {}, 200.5],
  ["MILLISECOND", 200_500n, { unit: "ms" }, 200.5],
  ["NANOSECOND", 200_500_000_000n, { unit: "ms" }, 200.5],
  ["SECOND", 200n, {}, 200],
])(
  "a Parquet duration by the %s, stored as %s, is a length in seconds under %j",
  async (unit, stored, rule, seconds) => {
    const reading = readingFor({ fields: { length: { from: "played", ...rule } } });
    const { rows } = await parse(withDuration(TimeUnit[unit], stored), { reading });
    expect(rows.map(({ length }) => length)).toEqual([seconds, null]);
  },
);

test("a column of whole numbers gets a duration as it is stored", async () => {
  const reading = readingFor({ columns: { played: "int64" }, fields: { song: { value: "A" }, page: "ts" } });
  const { rows } = await parse(withDuration(TimeUnit.MILLISECOND, 200_500n), { reading });
  expect(rows[0]["played:int64"]).toBe(200_500n);
});

const xml = Buffer.from("<?xml version='1.0'?><a/>");

test.each([
  ["an Excel workbook", zipSync({ "[Content_Types].xml": xml, "xl/workbook.xml": xml })],
  ["an OpenDocument file, such as a spreadsheet", zipSync({ mimetype: xml, "content.xml": xml })],
  ["an older Office file, such as an Excel workbook", Buffer.from("d0cf11e0a1b11ae1000000000000", "hex")],
])("%s is named as that, once, with what to do", async (name, content) => {
  const { problem, rejects } = await parse(content);
  expect([problem, rejects.length]).toEqual([`the file is not JSON but ${name}: save the sheet as CSV`, 1]);
});
