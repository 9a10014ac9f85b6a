import { readFileSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv";
import { afterEach, expect, test, vi } from "vitest";
import { parse } from "yaml";
import { DefinitionFile } from "../../client/definition/file.ts";
import { differencesBetween } from "../../lake/domain/definition/differences.ts";
import { FILE_SCHEMA } from "../../lake/domain/definition/file-schema.ts";
import { parseDefinition } from "../../lake/domain/definition/parse.ts";
import { OPTION_SHAPE } from "../../lake/domain/run/option-shapes.ts";
import { DEFAULTS, lastingOptions } from "../../lake/domain/run/options.ts";
import { snippet } from "../support/manual.js";
import { newFolder, put } from "../support/places.js";
import { ROOT } from "../support/processes.js";

afterEach(() => void vi.unstubAllEnvs());

async function read(text) {
  const folder = await put(newFolder(), { "sparkify.yaml": text });
  return { folder, definition: new DefinitionFile(join(folder, "sparkify.yaml")).definition() };
}

const START = "lake: lake\nlogs: data\n";
const withFields = (fields) => `lake: lake\nlogs:\n  - from: data\n    fields:\n      ${fields}\n`;
const manyColumns = Array.from({ length: 33 }, (_, i) => `    c${i}: text\n`).join("");

test.each([
  ["", 1, /lake is required/],
  ["- lake\n", 1, /must be a mapping with the keys lake, format/],
  ["lake: lake\n", 1, /logs is required/],
  [`${START}retension: 3d\n`, 3, /no key retension.* The keys here are .*retention/],
  [`${START}max-rejects: 3\n`, 3, /Write it as maxRejects/],
  [`${START}mode: overwrite\n`, 3, /no key mode/],
  [`${START}logs: more\n`, 3, /not valid YAML: Map keys must be unique/],
  [`${START}mask:\n\tsong: drop\n`, 4, /not valid YAML/],
  [`${START}format: parquet\n`, 3, /format must be one of hive, iceberg, delta, not "parquet"/],
  [`${START}retention: 400\n`, 3, /a duration of a day or more, such as 400d, not 400/],
  [`${START}retention: 6m\n`, 3, /a duration of a day or more/],
  [`${START}maxRemoved: 100%\n`, 3, /turn the guard off for good/],
  [`${START}load: [glue]\n`, 3, /needs an s3:\/\/ lake/],
  ["lake: lake\nlogs:\n  - a\n  - form: b\n", 4, /no key form. The keys here are from, include, exclude/],
  ["lake: lake\nlogs:\n  - a\n  - a\n", 4, /is an input already/],
  ["lake: lake\nlogs:\n  - a\n  - from: b\n    movedFrom: a\n", 5, /is still an input, so it has not moved/],
  ["lake: lake\nlogs:\n  from: a\n  changedFiles: add\n", 4, /one of replace, keep, not "add"/],
  ["lake: lake\nlogs: gs://raw\n", 2, /gs:\/\/ is not supported/],
  [`${START}songs:\n  - from: a\n    playPages: [x]\n`, 5, /no key playPages/],
  [withFields("devise: a.b"), 5, /no log field devise. Declare it under columns, or name one of ts, userId/],
  [withFields("song: a..b"), 5, /song must be a path/],
  [withFields("ts: { unit: h }"), 5, /unit must be one of s, ms, us, ns/],
  [withFields("ts: { zone: Oslo }"), 5, /Oslo is no time zone/],
  [withFields("ts: { value: 5 }"), 5, /needs a ts of its own/],
  [withFields("length: { unit: us }"), 5, /must be s or ms/],
  [withFields("song: { hash: true }"), 5, /To hide its values, use mask/],
  [withFields("sessionId: { value: one }"), 5, /must be of the type int64/],
  [withFields("userId: { value: me, from: id }"), 5, /A constant takes no from/],
  [
    `${START}columns:\n  logs:\n    device: string\n`,
    5,
    /one of text, int64, double, boolean, timestamp, not "string"/,
  ],
  [`${START}columns:\n  device: text\n`, 4, /no key device. The keys here are logs, songs/],
  [`${START}columns:\n  logs:\n    appVersion: text\n`, 5, /Call this one app_version/],
  [`${START}columns:\n  logs:\n    "a\\"; DROP": text\n`, 5, /Call this one a_drop/],
  [`${START}columns:\n  logs:\n    year: int64\n`, 5, /taken by a built-in/],
  [`${START}columns:\n  logs:\n    first_name: text\n`, 5, /taken by a built-in/],
  [`${START}columns:\n  logs:\n${manyColumns}`, 37, /at most 32 columns/],
  [`${START}mask:\n  fristName: drop\n`, 4, /fristName cannot be masked.*firstName/],
  [`${START}mask:\n  ts: drop\n`, 4, /ts cannot be masked/],
  [`${START}mask:\n  sessionId: hash\n`, 4, /Only text can be hashed/],
  [`${START}mask:\n  song_id: drop\n`, 4, /Every song needs its song_id/],
  [`${START}songs: [${"s3://raw/song_data/file.json,".repeat(9000)}]\n`, 1, /the limit is 256 kB/],
])("mistake %# is a usage error with its line and the remedy", async (text, line, problem) => {
  const error = await read(text).catch((each) => each);
  expect(error).toMatchObject({ kind: "usage", message: expect.stringMatching(problem) });
  expect(error.message).toContain(`sparkify.yaml:${line}: `);
});

test("all the mistakes of form are given at once, in the order of their lines", async () => {
  const { message } = await read(`${START}zzz: 1\nmatch: near\nformat: orc\n`).catch((each) => each);
  expect(message.match(/(?<=yaml:)\d+/g)).toEqual(["3", "4", "5"]);
});

test.each([
  "lake: s3://AKIAEXAMPLE:s3cret-of-ours@bucket/lake\nlogs: data\n",
  `${START}maskKey: s3cret-of-ours\n`,
  `${START}password: "s3cret-of-ours\n`,
  withFields("userId: { value: the-s3cret-mask-key }"),
  `${START}match: the-s3cret-mask-key\n`,
])("secret %# is refused, and not repeated", async (text) => {
  vi.stubEnv("SPARKIFY_MASK_KEY", "the-s3cret-mask-key");
  const error = await read(text).catch((each) => each);
  expect(error.kind).toBe("usage");
  expect(error.message).not.toContain("s3cret");
});

test("paths are taken from the file's folder, and every way to write one thing gives one definition", async () => {
  const { folder, definition } = await read(
    "\ufefflake: lake\r\nlogs: data\r\nkeepFields: a, b\r\nmatch: exact\r\ncolumns: { logs: {} }\r\n",
  );
  expect(definition).toEqual({ lake: `${folder}/lake`, logs: [{ from: `${folder}/data` }], keepFields: ["a", "b"] });
  const long = {
    lake: "./lake/",
    logs: [{ from: "data", changedFiles: "replace", exclude: [] }],
    keepFields: ["a", "b"],
    maxRemoved: "1%",
  };
  expect(parseDefinition(long, folder)).toEqual(definition);
});

test("the manual's example passes, passes again as JSON, and fits the JSON Schema that the package ships", async () => {
  const text = snippet("definition.md", "An example", "yaml");
  const { definition } = await read(text);
  expect(parseDefinition(JSON.parse(JSON.stringify(definition)), "/elsewhere")).toEqual(definition);

  const fits = new Ajv({ strict: false }).compile(
    JSON.parse(readFileSync(join(ROOT, "dist/sparkify.schema.json"), "utf8")),
  );
  expect(fits(parse(text))).toBe(true);
  for (const wrong of [
    { retension: "1d" },
    { columns: { logs: { a: "string" } } },
    { logs: [{ form: "a" }] },
    { match: "near" },
  ])
    expect(fits({ ...parse(text), ...wrong }), JSON.stringify(wrong)).toBe(false);
});

test("the file takes every lasting option of a run, and the reference describes every key", () => {
  const everyOption = Object.fromEntries(Object.keys(OPTION_SHAPE).map((name) => [name, true]));
  const { lake: _lake, ...lasting } = lastingOptions({ ...DEFAULTS, ...everyOption });
  const keys = Object.keys(FILE_SCHEMA.shape);
  expect(keys).toEqual(expect.arrayContaining(Object.keys(lasting)));
  const page = readFileSync(join(ROOT, "docs/definition.md"), "utf8");
  expect(keys.filter((key) => !page.includes(`\`${key}\``))).toEqual([]);
});

test("a difference names what is new, what changes and what goes", () => {
  const before = {
    logs: [{ from: "/a" }, { from: "/b", fields: { song: { from: "title" } } }],
    columns: { logs: { x: "text" } },
    retention: "9d",
  };
  const after = {
    logs: [{ from: "/b", fields: { ts: { unit: "s" } } }, { from: "/a" }],
    mask: { song: "hash" },
    retention: "5d",
  };
  expect(differencesBetween(before, after)).toEqual([
    "~ retention: 5d (was 9d)",
    '+ logs: /b, fields.ts: { unit: "s" }',
    "+ mask.song: hash",
    "- logs: /b, fields.song: title",
    "- columns.logs.x: text",
    "~ logs: the inputs are in another order",
  ]);
  expect(differencesBetween(after, structuredClone(after))).toEqual([]);
});
