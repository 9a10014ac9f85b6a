import { expect, test } from "vitest";
import { drafted } from "../support/drafts.js";
import { FIRST_LISTEN, listens } from "../support/exports.js";
import { basics, play } from "../support/records.js";
import { csvOf, parquetOf } from "../support/tables.js";

const guessed = (files) => drafted(files, { input: "." });

const logs = (recordOf) => listens(20).map(recordOf);
const iso = (at) => new Date(at).toISOString();
const ME = { userId: { value: "me" } };

test.each([
  ["the usual layout", logs((_, i) => play(1, i)), {}],
  ["an envelope", logs(({ at }, i) => ({ _airbyte_emitted_at: at, _airbyte_data: JSON.stringify(play(1, i)) })), {}],
  ["seconds", logs(({ at }) => play(1, 0, { ts: at / 1000 })), { fields: { ts: { unit: "s" } } }],
  ["nanoseconds", logs(({ at }) => play(1, 0, { ts: `${at}000000` })), { fields: { ts: { unit: "ns" } } }],
  [
    "text sessions, milliseconds and an object for a location",
    logs(({ ms }, i) => play(1, i, { sessionId: `s-${i}`, length: ms, location: { lat: 1 } })),
    { fields: { length: { unit: "ms" }, sessionId: { hash: true }, location: { value: null } } },
  ],
  [
    "a tracker's events",
    logs(({ at, title, artist, ms }, i) => ({
      event: ["Song Played", "Song Paused", "Playlist Created"][i % 3],
      updatedAt: iso(at + 5),
      timestamp: iso(at),
      user_id: "7",
      properties: { song_id: "S1", title, artist, album_title: "Album", duration: ms / 1000 },
    })),
    {
      playPages: ["Song Played"],
      fields: {
        ts: { from: "timestamp" },
        song: { from: "properties.title" },
        artist: { from: "properties.artist" },
        length: { from: "properties.duration" },
        page: { from: "event" },
      },
    },
  ],
  [
    "pages of an API",
    JSON.stringify({
      items: logs(({ at, title, artist, ms }) => ({
        played_at: iso(at),
        track: { name: title, duration_ms: ms, album: { name: "A" }, artists: [{ name: artist }] },
      })),
    }),
    {
      fields: {
        ts: { from: "played_at" },
        song: { from: "track.name" },
        artist: { from: "track.artists.0.name" },
        length: { from: "track.duration_ms", unit: "ms" },
        ...ME,
      },
    },
  ],
  [
    "a spreadsheet",
    `My plays\n${csvOf(
      logs(({ at, title, artist }) => ({
        "Played At": iso(at).slice(0, 19),
        "Track Name": title,
        "Artist Name": artist,
        Listener: "a",
      })),
      { separator: ";" },
    )}`,
    {
      fields: {
        ts: { from: "Played At", zone: "UTC" },
        song: { from: "Track Name" },
        artist: { from: "Artist Name" },
        userId: { from: "Listener" },
      },
    },
  ],
  [
    "Parquet",
    await parquetOf(logs(({ at, title, artist }) => ({ event_time: at * 1000, track: title, artist, uid: 1 }))),
    { fields: { ts: { from: "event_time", unit: "us" }, song: { from: "track" }, userId: { from: "uid" } } },
  ],
])(
  "for %s, init finds a mapping under which the sample is read, and comments each guess",
  async (_, content, expected) => {
    const { reading, text, warnings } = await guessed({ "log_data/a": content });
    expect([reading, warnings]).toEqual([expected, []]);
    const commented = [...text.matchAll(/# A guess.*\n +(\w+):/g)].map(([, name]) => name);
    expect(commented.sort()).toEqual(
      [...Object.keys(expected.fields ?? {}), ...(expected.playPages ? ["playPages"] : [])].sort(),
    );
  },
);

test("songs get a mapping too, and the other fields are offered, but no address", async () => {
  const { songs, offers } = await guessed({
    "song_data/all.csv": "track_id,track_name,artists,duration_ms,genre\nT1,Title,Artist,200500,folk\n",
    "log_data/a.json": [play(1, 1, { device: "tv", ip: "203.0.113.7", contact: "a@example.org" })],
  });
  expect(songs).toEqual({
    song_id: { from: "track_id" },
    title: { from: "track_name" },
    artist_name: { from: "artists" },
    duration: { from: "duration_ms", unit: "ms" },
  });
  expect(offers).toEqual(["genre", "device"]);
});

test("init excludes what is no log, says so of logs in another layout, and never hides a damaged file", async () => {
  const { reading, warnings } = await guessed({
    ...basics(),
    "log_data/settings [1].json": [{ theme: "dark" }],
    "log_data/old.json": [{ listened_at: FIRST_LISTEN / 1000, track: "T" }],
    "log_data/04.json": "<html>403</html>",
  });
  expect(reading.exclude).toEqual(["old.json", "settings \\[*\\].json"]);
  expect(warnings).toEqual([
    expect.stringMatching(/another layout, and are excluded: \S+old.json/),
    expect.stringMatching(/records are bad.*04.json/),
  ]);
});
