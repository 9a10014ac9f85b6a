import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { parse } from "../support/parse.js";
import { jsonLines, keysIn, newFolder, put } from "../support/places.js";
import { launch } from "../support/processes.js";
import { play } from "../support/records.js";

const PLAYS = Array.from({ length: 3000 }, (_, i) => ({
  ...play(
    i % 40,
    i * 1001,
    i % 7 ? { location: `Bø, "${i}"` } : { page: "Home", song: null, length: null, userId: null },
  ),
  tags: Array.from({ length: i % 4 }, (_tag, n) => `t${n}`),
}));
const KEEPING_TAGS = { reading: { keepFields: ["tags"] } };

test("what pyarrow, pandas, Polars and Spark write gives the rows that the JSON does, and a page's checksum is checked", async () => {
  const cwd = await put(newFolder(), { "plays.json": PLAYS });
  const python = join(inject("readers"), "python");
  const env = { SPARK_LOCAL_IP: "127.0.0.1", PYSPARK_PYTHON: python };
  expect(await launch(python, [join(import.meta.dirname, "writers.py")], { cwd, env }).ended).toMatchObject({
    status: 0,
  });

  const written = (await keysIn(cwd)).filter((key) => /\.(parquet|csv)$/.test(key));
  expect(written).toHaveLength(10);
  for (const key of written) {
    const options = key.endsWith(".parquet") ? KEEPING_TAGS : {};
    const { rows, rejects } = await parse(readFileSync(join(cwd, key)), options);
    expect([rejects, rows], key).toEqual([[], (await parse(jsonLines(PLAYS), options)).rows]);
  }

  const checked = readFileSync(join(cwd, "checksums.parquet"));
  const at = checked.indexOf("Title 17");
  expect((await parse(checked.fill("X", at, at + 1))).problem).toContain("a page fails its checksum");
});
