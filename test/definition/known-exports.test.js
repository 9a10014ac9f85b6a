import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { unzipSync } from "fflate";
import { expect, test } from "vitest";
import { drafted, readUnder } from "../support/drafts.js";
import { analyticsEvent, EXPORTS, FIRST_LISTEN, listens, playsOfExport } from "../support/exports.js";
import { newFolder, put } from "../support/places.js";
import { ROOT } from "../support/processes.js";
import { csvOf } from "../support/tables.js";

const LISTENS = listens(12);
const exampleOf = (name) => readFileSync(join(ROOT, "examples/exports", `${name}.yaml`), "utf8");
const unzipped = (files, folder) =>
  Object.fromEntries(
    Object.entries(unzipSync(Object.values(files)[0])).map(([name, bytes]) => [`${folder}/${name}`, bytes]),
  );

test("each example definition of an export has a test", () => {
  const names = readdirSync(join(ROOT, "examples/exports")).map((name) => name.replace(".yaml", ""));
  expect(names.sort()).toEqual(Object.keys(EXPORTS).sort());
});

test.each(Object.keys(EXPORTS))("init recognises %s, and finds its plays and nothing else", async (name) => {
  const { said, plays, listeners, bad, warnings } = await drafted(EXPORTS[name](LISTENS));
  expect(said).toContain(exampleOf(name).slice(2).split("\n")[0]);
  expect(said).toContain("The sample gives 12 plays by 1 listener");
  expect({ plays, bad, warnings }).toEqual({ plays: playsOfExport(name, LISTENS), bad: 0, warnings: [] });
  expect(listeners).toEqual([name === "ga4" ? "100.17" : "me"]);
});

test.each(Object.keys(EXPORTS))("the example definition %s works as it is written", async (name) => {
  const home = await put(newFolder(), EXPORTS[name](LISTENS));
  expect(await readUnder(home, exampleOf(name))).toMatchObject({ plays: playsOfExport(name, LISTENS), bad: 0 });
});

test("an export's history is found among any number of other files, and only it is read", async () => {
  const letters = [..."abcdefghij"];
  const names = letters.flatMap((first) => letters.flatMap((second) => [`A/${first}${second}`, `Z/${first}${second}`]));
  const sideFiles = names.map((name) => [`in/${name}.json`, [{ timestamp_utc: "2024-03-04T10:00:00Z", n: 1 }]]);
  const files = { ...Object.fromEntries(sideFiles), ...unzipped(EXPORTS["spotify-account"](LISTENS), "in") };
  expect(await drafted(files)).toMatchObject({
    reading: { include: ["StreamingHistory*.json"] },
    plays: playsOfExport("spotify-account", LISTENS),
    bad: 0,
  });
});

test("a file of an export that has been renamed is read too, and a damaged one is reported", async () => {
  const historyOf = (all) =>
    unzipped(EXPORTS["spotify-account"](all), "in")["in/Spotify Account Data/StreamingHistory_music_0.json"];
  const { reading, plays, warnings } = await drafted({
    "in/StreamingHistory0.json": historyOf(LISTENS.slice(0, 5)),
    "in/StreamingHistory1.json": "<html>403</html>",
    "in/UserAddress.json": "List(Map(street -> A Lane))",
    "in/my 2024.json": historyOf(LISTENS.slice(5)),
  });
  expect(reading.include).toEqual(["StreamingHistory*.json", "my *.json"]);
  expect(plays).toEqual(playsOfExport("spotify-account", LISTENS));
  expect(warnings).toEqual([expect.stringMatching(/StreamingHistory1.json:1: .*an HTML page/)]);
});

test("histories with more names than the sample sees are all read", async () => {
  const all = listens(60);
  const nameOf = (i) => `in/${"abcdefgh"[i % 8]}${"abcdefgh"[i >> 3]}.json`;
  const files = all.map(({ at, title }, i) => [nameOf(i), [{ ts: at, master_metadata_track_name: title }]]);
  const { plays, said } = await drafted(Object.fromEntries(files));
  expect(plays.map(([at]) => at)).toEqual(all.map(({ at }) => at));
  expect(said).toMatch(/The sample gives 52 plays.* It is only a part of the input/);
});

test("of two exports in one folder, init reads the larger and names the other", async () => {
  const { plays, warnings } = await drafted({
    ...unzipped(EXPORTS["spotify-extended"](LISTENS), "in"),
    ...unzipped(EXPORTS["spotify-account"](LISTENS.slice(0, 3)), "in"),
  });
  expect(plays).toEqual(playsOfExport("spotify-extended", LISTENS));
  expect(warnings).toEqual([expect.stringMatching(/another layout.*StreamingHistory_music_0.json/)]);
});

test("a scrobbler log is recognised without the line that names its columns", async () => {
  const log = EXPORTS.rockbox(LISTENS)[".scrobbler.log"].replace(/^#ARTIST.*\n/m, "");
  expect(await drafted({ "old.log": log })).toMatchObject({ plays: playsOfExport("rockbox", LISTENS), bad: 0 });
});

test("Apple Music's newer columns are read, and a row without a start has no length", async () => {
  const row = (start, end, ms) => ({
    "Container Artist Name": "Artist",
    "Event End Timestamp": end,
    "Event Start Timestamp": start,
    "Event Type": "PLAY_END",
    "Play Duration Milliseconds": ms,
    "Song Name": "1999",
  });
  const rows = [row("2024-03-04T10:00:00Z", "2024-03-04T10:01:00Z", 60_000), row("", "2024-03-04T11:00:00Z", -5000)];
  expect((await drafted({ "activity.csv": csvOf(rows) })).plays).toEqual([
    [FIRST_LISTEN, "1999", "Artist", 60],
    [FIRST_LISTEN + 3_600_000, "1999", "Artist", null],
  ]);
});

test("the names of an app's own events and parameters are found in its analytics", async () => {
  const events = LISTENS.flatMap(({ at, title, artist, ms }) => {
    const parameters = { page_title: "Player", track_name: title, artist_name: artist, duration_ms: ms };
    return ["track_start", "track_complete"].map((name, i) => analyticsEvent(at + i, name, parameters));
  });
  expect(await drafted({ "events/1.json": events })).toMatchObject({
    reading: { playPages: ["track_start"] },
    plays: LISTENS.map(({ at, title, artist, ms }) => [at, title, artist, ms / 1000]),
  });
});
