import fc from "fast-check";
import { expect, test } from "vitest";
import { toRows } from "../../lake/core/columns/frame.ts";
import { RecordSorter } from "../../lake/domain/input/record-sorter.ts";
import { Splitter } from "../../lake/domain/input/splitter.ts";
import { seeded } from "../support/arbitraries.js";
import { parse } from "../support/parse.js";
import { jsonLines } from "../support/places.js";
import { NOV_1, play, song } from "../support/records.js";

const PLAYS = [1, 2, 3, 4].map((n) => play(n, n, { song: `Café 😀 "${n}" \\` }));
const json = JSON.stringify;
const ascii = (text) => text.replace(/[^ -~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
const bare = (await parse(jsonLines(PLAYS))).rows;

const WRAPS = {
  "an object": (each) => json({ id: each.ts, data: each, meta: { changes: [], status: 200 } }),
  "an object beside its schema": (each) =>
    json({ schema: { fields: [{ field: "ts", type: "int64" }] }, payload: each }),
  "an array": (each) => json({ Records: [each] }),
  "a string": (each) => json({ topic: "plays", key: null, value: json(each) }),
  "a string with escapes for all but ASCII": (each) => ascii(json({ value: json(each) })),
  "a string with a prefix and a newline": (each) => json({ log: `12:00 INFO ${json(each)}\n`, stream: "stdout" }),
  "a string in an object in an array": (each) => json({ logEvents: [{ id: "1", timestamp: 5, message: json(each) }] }),
  "a string in a string": (each) => json({ Body: json({ Message: json(each) }) }),
  "nothing but a string": (each) => json(json(each)),
  "a time before it": (each) => `2018-11-01T21:01:47.796Z ${json(each)}`,
  "a time and a tag before it": (each) => `[2018-11-01 21:01:47]\tapp.events\t${json(each)}`,
  "a syslog header before it": (each) => `<13>Nov  1 21:01:47 host app[7]: ${json(each)}`,
  "a prefix before its envelope": (each) => `21:01:47 ${json({ data: each })}`,
};
const SLOWER = {
  "a pretty-printed envelope": (each) => json({ data: each }, null, 2),
  "a quoted key before it": (each) => `"7"\t${json(each)}`,
};

/** Reads with or without the kernel, and counts what the scanner had to take. */
function sorted(text, { withKernel }) {
  const sorter = new RecordSorter("logs", { keepFields: [], field: [] }, () => {});
  let scanned = 0;
  const counted =
    (name) =>
    (...args) => (scanned++, sorter[name](...args));
  const records = new Splitter({
    takeBatch: (...args) => (withKernel ? sorter.takeBatch(...args) : undefined),
    takeObject: counted("takeObject"),
    takeEnclosed: counted("takeEnclosed"),
    takeBad: (...args) => sorter.takeBad(...args),
    holdsRecord: (object) => sorter.holdsRecord(object),
  });
  records.endDocument(Buffer.from(text));
  const { rows, rejects } = sorter.drain();
  return { read: { rows: toRows(rows), rejects: toRows(rejects) }, scanned };
}

test.each(Object.entries({ ...WRAPS, ...SLOWER }))("a record with %s reads as it does bare", async (_, wrap) => {
  for (const chunkBytes of [undefined, 50])
    expect(await parse(PLAYS.map(wrap).join("\n"), { chunkBytes })).toMatchObject({ rows: bare, rejects: [] });
});

test.each(Object.entries(WRAPS))("lines with %s go to the kernel after the first", (_, wrap) => {
  const { read, scanned } = sorted(`${Array.from({ length: 300 }, (__, i) => wrap(play(i, i))).join("\n")}\n`, {
    withKernel: true,
  });
  expect([read.rows.length, scanned]).toEqual([300, 1]);
});

test("the kernel and the scanner find the same records in any envelope, sound or damaged", () => {
  const record = fc.constantFrom(
    ...PLAYS,
    { ts: NOV_1, userId: "x" },
    { userId: "1" },
    play(1, 0, { ts: 5 }),
    play(1, 0, { song: "\ud83d" }),
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      record,
      fc.constantFrom(null, 7, "text", "a { b", {}, []),
      fc.dictionary(fc.constantFrom("data", "meta", "Records", "level", "T_S"), tie("value"), {
        minKeys: 1,
        maxKeys: 3,
      }),
      fc.array(tie("value"), { minLength: 1, maxLength: 3 }),
      fc
        .tuple(fc.constantFrom("", "", "[x] ", "[ ", "a\n"), tie("value"), fc.constantFrom("", "\n", " x"))
        .map(([a, inner, b]) => a + json(inner) + b),
    ),
  }));
  const line = fc
    .tuple(
      fc.constantFrom("", "", "", "12:00 ", "[a] ", 'x"} '),
      value,
      fc.boolean(),
      fc.option(fc.nat(600), { freq: 2 }),
    )
    .map(([prefix, each, isAscii, cut]) => prefix + (isAscii ? ascii : String)(json(each)).slice(0, cut ?? undefined));
  const property = fc.property(fc.array(line, { minLength: 8, maxLength: 30 }), (lines) => {
    const text = [json(PLAYS[0]), ...lines].join("\n");
    const [fast, slow] = [true, false].map((withKernel) => sorted(text, { withKernel }).read);
    expect(fast).toEqual(slow);
  });
  fc.assert(property, seeded(150));
});

test("what is no record is a bad one, alone or among an envelope's records, and a record is never an envelope", async () => {
  const lines = [
    { hello: 1 },
    { Records: [PLAYS[0], { userId: "1" }, "text"] },
    { level: "info", data: PLAYS[1] },
    { ...PLAYS[2], previous: PLAYS[3] },
  ];
  const { rows, rejects } = await parse(`${jsonLines(lines)}"userId":"7"}${json(PLAYS[3])}`);
  expect(rows).toEqual([bare[0], bare[2], bare[3]]);
  expect(rejects.map(({ line, reason }) => `${line} ${reason.slice(0, 14)}`)).toEqual([
    "1 it has neither",
    "2 it stands amon",
    "2 it stands amon",
    "3 it has neither",
    "5 not a JSON obj",
  ]);
});

/** Twice, since the scanner reads a layout's first record and the kernel the rest. */
async function twice(record, options) {
  const { rows, rejects } = await parse(jsonLines([record, record]), options);
  expect([rejects, rows[0]]).toEqual([[], rows[1]]);
  return rows[0];
}

test.each([
  [
    { ts: NOV_1, song: "S", duration: 2.5, city: "Tubac", state: "AZ" },
    { page: "NextSong", length: 2.5, location: "Tubac, AZ" },
  ],
  [
    { ts: NOV_1, song: null, state: "AZ" },
    { page: null, length: null, location: "AZ" },
  ],
  [
    { ts: NOV_1, page: "Home", length: 1, duration: "long", location: "", city: "Tubac" },
    { page: "Home", length: 1, location: "" },
  ],
])("the newer event %j is completed", async (record, completed) => {
  expect(await twice(record)).toMatchObject(completed);
});

test("a key=value folder gives its field to the records that lack it", async () => {
  const { year: _year, artist_id: _id, ...rest } = song(1);
  const url = "s3://b/year=__HIVE_DEFAULT_PARTITION__/artist_id=AC%2FDC é/title=Other/part-0.json";
  expect(await twice(rest, { kind: "songs", url })).toMatchObject({
    year: null,
    artist_id: "AC/DC é",
    title: "Title 1",
  });
  const options = { url: "/in/page=NextSong/region=eu/f", reading: { keepFields: ["region", "city"] } };
  expect(await twice({ ts: NOV_1, city: "Oslo" }, options)).toMatchObject({
    page: "NextSong",
    extra: '{"city":"Oslo","region":"eu"}',
  });
});

test("--field finds fields by path, at any depth, and leaves the usual names to records without that path", async () => {
  const field = [
    "page=event",
    "song=properties.title",
    "artist=properties.artists.0.name",
    "ts=Context.Sent_At",
    "level=auth",
  ];
  const tracked = {
    event: "NextSong",
    auth: "paid",
    properties: { title: "S", artists: [{ name: "A" }] },
    context: { sentAt: NOV_1 },
  };
  expect(await twice({ data: tracked }, { reading: { field } })).toMatchObject({
    page: "NextSong",
    song: "S",
    artist: "A",
    ts: NOV_1,
    level: "paid",
    auth: "paid",
  });
  const { auth: _auth, ...plain } = tracked;
  const { rows } = await parse(jsonLines([{ ...plain, properties: null }, plain, plain, PLAYS[0]]), {
    reading: { field },
  });
  expect(rows.map((row) => row.song)).toEqual([null, "S", "S", PLAYS[0].song]);
});

test("a --field path leads into a JSON string, past an envelope's own ts", async () => {
  const inner = [0, 1].map((at) => ({ ts: NOV_1 + at, page: "NextSong", song: `Zoë "${at}"` }));
  const payloads = [...inner.map((each) => JSON.stringify(each)), "{ torn", JSON.stringify(inner[0])];
  const reading = { field: ["ts", "page", "song"].map((name) => `${name}=payload.${name}`) };
  const { rows } = await parse(jsonLines(payloads.map((payload) => ({ ts: NOV_1 + 9, payload }))), { reading });
  expect(rows).toMatchObject([...inner, { ts: NOV_1 + 9, page: null }, inner[0]]);
});
