import { readFileSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { drafted, readUnder } from "../support/drafts.js";
import { EXPORTS, FIRST_LISTEN, listens, zipOf } from "../support/exports.js";
import { newFolder, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { csvOf } from "../support/tables.js";

const LISTENS = listens(6);
const PLAYS = LISTENS.map(({ at, title, artist, ms }) => [at, title, artist, ms / 1000]);
const iso = (at) => new Date(at).toISOString();
const recordOf = ({ at, title, artist, ms }, changes) => ({
  ts: iso(at),
  song: title,
  artist,
  length: ms / 1000,
  ...changes,
});
/** The listens as a CSV, each with some cells changed. */
const table = (changesOf) => ({
  "plays.csv": csvOf(LISTENS.map((listen, i) => recordOf(listen, changesOf(listen, i)))),
});
/** Each listen as a play, and a second later as each other event. */
const withEvents = (play, ...others) => ({
  "events.json": LISTENS.flatMap((listen) =>
    [play, ...others].map((fields, i) => recordOf({ ...listen, at: listen.at + 1000 * i }, fields)),
  ),
});

/** Puts the line that `init` offers into the file that it wrote. */
function followAdvice({ home, text, said }) {
  const [line] = /^ {4}where: .*/m.exec(said);
  return readUnder(
    home,
    text.replace(/^ {4}where: .*\n/m, "").replace(/^ {2}- from: .*/m, (from) => `${from}\n${line}`),
  );
}

describe("the command", () => {
  test("prints what the sample gives, and writes paths relative to the file", async () => {
    const home = await put(newFolder(), { ...table((_, i) => ({ userId: i % 2, length: 900 })), "project/notes": "" });
    const cwd = join(home, "project");
    const { status, stdout } = await cli(["init", "--logs", join(home, "plays.csv"), "--output", "../lake"], { cwd });
    expect(status).toBe(0);
    expect(stdout).toContain(
      "The sample gives 6 plays by 2 listeners, 1.5 hours in all, from 2024-03-04 10:00:00 UTC to 2024-03-05 06:00:00 UTC.\n",
    );
    expect(readFileSync(join(cwd, "sparkify.yaml"), "utf8")).toMatch(/^lake: \.\.\/lake$[^]*from: \.\.\/plays.csv$/m);
  });

  test("does not judge an archive that is too large to sample", async () => {
    const cwd = await put(newFolder(), { "logs.zip": "" });
    truncateSync(join(cwd, "logs.zip"), 2 ** 30 + 1);
    expect(await cli(["init", "--logs", "logs.zip"], { cwd })).toMatchObject({
      status: 0,
      stderr: expect.stringContaining("too large to sample"),
    });
  });

  test("exits with 1 if there are no plays, and shows the records' keys as text", async () => {
    const cwd = await put(newFolder(), { "a.json": [{ ts: FIRST_LISTEN, "\u009b2Jwind": 3 }] });
    const { status, stdout, stderr } = await cli(["init", "--logs", "a.json"], { cwd });
    expect(status).toBe(1);
    expect(stderr).toContain('No field seems to hold the title of a song. The records have "ts", "\\u009b2Jwind".');
    expect(stdout).not.toContain("sparkify apply");
  });
});

describe("other events are no plays", () => {
  const named = (key, ...values) => withEvents(...values.map((value) => ({ [key]: value })));

  test.each([
    ["stages of one listen", named("event", "Playback Started", "Playback Paused", "Playback Completed", "Shared")],
    ["a play and its end", named("action", "play", "play_end", "like", "add_to_playlist")],
    ["only the end", named("event_type", "trackFinished", "trackSkipped")],
    ["a field of any name", named("what", "played", "paused", "liked")],
    ["a built-in field's name", named("status", "played", "skipped")],
    ["an unknown word for a play", named("activity", "heard", "like")],
    ["videos and podcasts", named("media_type", "live set", "video", "podcast")],
    ["a switch", named("is_video", false, true)],
    ["a key and a value with quotes", named("$it's type", "song", "a video's ad")],
    ["a field in a JSON string", named("data", '{"kind":"song"}', '{"kind":"episode"}')],
    [
      "two fields",
      withEvents({ event: "play", format: "audio" }, { event: "play", format: "video" }, { event: "pause" }),
    ],
    ["a page of a web site", withEvents({ page: "/a", event: "play" }, { page: "/b", event: "seek" })],
  ])("told by %s", async (_, files) => {
    const { plays, bad, said } = await drafted(files);
    expect({ plays, bad }).toEqual({ plays: PLAYS, bad: 0 });
    expect(said).toMatch(/tells plays from other events\. Plays: ".*" \(6\)\. No plays: ".*" \(6\)/);
  });

  test.each([
    ["reason_end", ["played", "skipped"]],
    ["source_type", ["stream", "search", "video"]],
    ["type", ["album", "playlist"]],
    ["page", ["library", "search"]],
    ["mood", ["play", "love", "work"]],
    ["liked", [true, false]],
  ])("but %s, which only describes a play, loses none", async (key, values) => {
    expect((await drafted(table((_, i) => ({ [key]: values[i % values.length] })))).plays).toEqual(PLAYS);
  });
});

describe("short plays are counted, and the line that is offered leaves out just those", () => {
  const SHORT = [{ ...LISTENS[0], ms: 29_999 }, { ...LISTENS[1], ms: 0 }, { ...LISTENS[2], ms: 30_000 }, LISTENS[3]];

  test.each([
    ["beside an export's own where", EXPORTS["spotify-account"](SHORT), 2],
    ["in a field that SQL reads", EXPORTS["apple-music"](SHORT), 2],
    ["where some have no length", table((_, i) => ({ length: [5, 29.5, "", 30, 200, ""][i] })), 4],
    ["in minutes and seconds", table((_, i) => ({ length: ["0:05", "0:29", "0:30", "3:21", "10:05", ""][i] })), 4],
  ])("%s", async (_, files, left) => {
    const draft = await drafted(files);
    expect(draft.said).toContain("Plays of under 30 seconds are counted too, and the sample has 2.");
    expect(draft.plays).toHaveLength(left + 2);
    expect((await followAdvice(draft)).plays).toEqual(draft.plays.slice(2));
  });

  test("as for plays that are marked as skipped", async () => {
    const draft = await drafted(table((_, i) => ({ skipped: ["True", "False", ""][i] ?? "False" })));
    expect(draft.plays).toEqual(PLAYS);
    expect((await followAdvice(draft)).plays).toEqual(PLAYS.slice(1));
  });
});

describe("no field is dropped without a reason", () => {
  test("an odd cell is shown with its line, and costs neither its play nor the other lengths", async () => {
    const { said, plays, text } = await drafted(table((_, i) => (i === 2 ? { length: "#REF!" } : {})));
    expect(said).toMatch(/In 1 of 6 records, "length" does not fit length.*plays.csv:4: length is "#REF!"/);
    expect(plays).toEqual(PLAYS.with(2, PLAYS[2].with(3, null)));
    expect(text).not.toContain("#REF!");
  });

  test.each(["length", "play_duration"])("so is a value of a %s that holds something else", async (key) => {
    const { said, plays } = await drafted(withEvents({ length: undefined, [key]: "long" }));
    expect(said).toMatch(/events.json:1: length is "long".* So it is not read as length\./);
    expect(plays).toEqual(PLAYS.map((play) => play.with(3, null)));
  });
});

describe("guesses", () => {
  test.each([
    ["client_from_session", ["Web 2", "Phone 3"]],
    ["session", ["morning", "evening"]],
    ["private_session", [0, 1]],
  ])("%s is no session id", async (key, values) => {
    const { reading } = await drafted(table((_, i) => ({ [key]: values[i % 2] })));
    expect(reading.fields).toEqual({ userId: { value: "me" } });
  });

  test.each([
    ["duration_minutes", (ms) => ms / 60_000],
    ["duration_us", (ms) => ms * 1000],
    ["duration", (ms) => ms * 1e6],
  ])("a length in %s becomes seconds", async (key, of) => {
    const { plays } = await drafted(table(({ ms }) => ({ length: "", [key]: of(ms) })));
    expect(plays.map((play) => Math.round(play[3]))).toEqual(PLAYS.map((play) => play[3]));
  });

  test.each([
    [{ ts: "24/03/2024 22:05" }],
    [{ ts: "3/24/24 10:05 PM" }],
    [{ ts: "24.03.2024, 22:05:00" }],
    [{ date: "2024-03-24", time: "22:05" }],
  ])("a time that can be read in only one way is: %j", async (time) => {
    const { plays } = await drafted({ "a.csv": csvOf([{ ...time, song: "Title", artist: "Artist" }]) });
    expect(plays).toEqual([[Date.UTC(2024, 2, 24, 22, 5), "Title", "Artist", null]]);
  });

  test("plays without an artist get a warning", async () => {
    const { warnings } = await drafted(withEvents({ artist: undefined, Interpret: "Artist" }));
    expect(warnings).toEqual([expect.stringContaining("No play of the sample has an artist")]);
  });

  test("a list of keys and values is read in any record", async () => {
    const records = LISTENS.map(({ at, title, artist, ms }, i) => {
      const pairs = Object.entries({ title, artist, duration: ms / 1000 }).map(([name, value]) => ({ name, value }));
      return { time: iso(at), attributes: i % 2 ? pairs : pairs.toReversed() };
    });
    expect((await drafted({ "a.json": records })).plays).toEqual(PLAYS);
  });
});

describe("a sample without plays gets its cause", () => {
  const workbook = zipOf({ "[Content_Types].xml": "<?xml?><Types/>", "xl/workbook.xml": "<?xml?><workbook/>" });

  test.each([
    [
      "no header row",
      { "in/a.csv": "2024-03-04T10:00:00Z,Title,Artist\n".repeat(3) },
      /without a header row.*header: \[/,
    ],
    ["a workbook", { "in/a.xlsx": workbook }, /a.xlsx.*Excel/],
    ["an empty file", { "in/a.json": "" }, /hold no records/],
    [
      "no time",
      { "a.json": [{ song: "T", release_date: "2020-01-01", id: 1_700_000_000 }] },
      /hold the time of a play/,
    ],
    ["only likes", withEvents({ event: "Song Liked" }), /None of its events is a play/],
    ["only videos", withEvents({ media_type: "video" }), /where leaves out every record/],
    ["a time that is none", table(() => ({ ts: "noon" })), /plays.csv:2: ts is "noon"/],
  ])("%s", async (_, files, cause) => {
    expect((await drafted(files)).failure).toMatch(cause);
  });

  test("a date whose day may be its month is not guessed at, and each line that is offered works", async () => {
    const { home, text, failure } = await drafted({ "a.csv": "ts,song\n04/03/2024 10:00,Title\n" });
    const times = [];
    for (const [line] of failure.matchAll(/^ {4}ts: .*/gm))
      times.push((await readUnder(home, text.replace("    fields:\n", `    fields:\n  ${line}\n`))).plays[0][0]);
    expect(times).toEqual([Date.UTC(2024, 2, 4, 10), Date.UTC(2024, 3, 3, 10)]);
  });
});
