import { zipSync } from "fflate";
import { jsonLines } from "./places.js";
import { csvOf } from "./tables.js";

// Made-up listening histories in the layouts of real exports.

export const FIRST_LISTEN = Date.UTC(2024, 2, 4, 10);

/** Listens spread evenly over some days, of a few artists. */
export function listens(count, days = 1) {
  const step = Math.max(4, Math.floor((days * 1440) / count)) * 60_000;
  return Array.from({ length: count }, (_, i) => ({
    at: FIRST_LISTEN + i * step - (days > 1 ? days * 86_400_000 : 0),
    title: `Sång ${(i * i) % 17}`,
    artist: `Artist ${(i * i) % 7}`,
    ms: 180_000 + (i % 50) * 1000,
  }));
}

export function zipOf(files) {
  const bytesOf = (content) =>
    Buffer.from(typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content, null, 2));
  return Buffer.from(
    zipSync(Object.fromEntries(Object.entries(files).map(([name, content]) => [name, bytesOf(content)]))),
  );
}

const iso = (at) => new Date(at).toISOString();

const extendedEntry = ({ at, title, artist, ms }) => ({
  ts: iso(at).replace(".000", ""),
  platform: "android",
  ms_played: ms,
  conn_country: "NO",
  ip_addr: "203.0.113.7",
  master_metadata_track_name: title,
  master_metadata_album_artist_name: artist,
  master_metadata_album_album_name: title && "Album",
  episode_name: title ? null : "An episode",
  shuffle: false,
  skipped: null,
  offline_timestamp: at / 1000 - 5000,
});

const scrobble = ({ at, title, artist }) => ({
  artist: { mbid: "", "#text": artist },
  image: [{ size: "small", "#text": "" }],
  album: { mbid: "", "#text": "Album" },
  name: title,
  ...(at ? { date: { uts: `${at / 1000}`, "#text": "04 Mar 2024, 10:00" } } : { "@attr": { nowplaying: "true" } }),
});

const accountEntry = ({ at, title, artist, ms }) => ({
  endTime: iso(at).slice(0, 16).replace("T", " "),
  artistName: artist,
  trackName: title,
  msPlayed: ms,
});

const activityRow = ({ at, title, artist, ms }, changes) => ({
  "Artist Name": artist,
  "Content Name": title,
  "Event End Timestamp": iso(at + ms),
  "Event Start Timestamp": iso(at),
  "Event Type": "PLAY_END",
  "Media Duration In Milliseconds": 400_000,
  "Media Type": "AUDIO",
  "Play Duration Milliseconds": ms,
  ...changes,
});

const watched = ({ at, title, artist }, changes) => ({
  header: "YouTube Music",
  title: `Watched ${title}`,
  titleUrl: "https://music.example/watch?v=1",
  subtitles: [{ name: `${artist} - Topic` }],
  time: iso(at),
  ...changes,
});

const logLine = ({ at, title, artist, ms }, rating) =>
  `${[artist, "Album", title, 1, ms / 1000, rating, at / 1000, ""].join("\t")}\n`;

const aliases = (name) => [
  { alias: `${name} (other name)`, is_primary: false },
  { alias: name, is_primary: true },
];

/** The parameters change their order from one event to the next. */
export function analyticsEvent(at, name, parameters) {
  const typed = (value) => ({
    string_value: typeof value === "string" ? value : null,
    int_value: typeof value === "string" ? null : `${value}`,
  });
  const pairs = Object.entries(parameters).map(([key, value]) => ({ key, value: typed(value) }));
  return {
    event_timestamp: `${at}000`,
    event_name: name,
    event_params: at % 7 < 3 ? pairs : pairs.toReversed(),
    user_id: null,
    user_pseudo_id: "100.17",
  };
}

/** Something that an export has beside its plays. */
const NO_PLAY = { at: FIRST_LISTEN + 1000, title: "No play", artist: "Nobody", ms: 50_000 };

/** For each example definition, a function from listens to the files of a download. */
export const EXPORTS = {
  "spotify-extended": (all) => ({
    "my_spotify_data.zip": zipOf({
      "Spotify Extended Streaming History/ReadMeFirst_ExtendedStreamingHistory.pdf": "%PDF-1.4 \0",
      "Spotify Extended Streaming History/Streaming_History_Audio_2024_0.json": [
        ...all.map(extendedEntry),
        extendedEntry({ at: FIRST_LISTEN + 1000, title: null, artist: null, ms: 900_000 }),
      ],
    }),
  }),
  "spotify-account": (all) => ({
    "my_spotify_data.zip": zipOf({
      "Spotify Account Data/Userdata.json": {
        username: "listener",
        email: "listener@example.org",
        creationTime: "2014-01-01",
      },
      "Spotify Account Data/Playlist1.json": {
        playlists: [{ name: "Mix", items: [{ track: { trackName: "T", artistName: "A" }, addedDate: "2020-01-01" }] }],
      },
      "Spotify Account Data/SearchQueries.json": [
        { platform: "x", searchTime: "2024-01-01T00:00:00.000Z[UTC]", searchQuery: "q" },
      ],
      "Spotify Account Data/Read_Me_First.pdf": "%PDF-1.4 \0",
      "Spotify Account Data/UserAddress.json": "List(Map(street -> 203.0.113.7))",
      "Spotify Account Data/StreamingHistory_music_0.json": [
        ...all,
        { ...NO_PLAY, title: "Unknown Track", artist: "Unknown Artist" },
      ].map(accountEntry),
    }),
  }),
  listenbrainz: (all) => ({
    "listenbrainz.zip": zipOf({
      "user.json": { user_id: 1, username: "listener" },
      "feedback.jsonl": jsonLines([{ recording_msid: "a", score: 1, created: 1_700_000_000 }]),
      "listens/2024/3.jsonl": jsonLines(
        all.map(({ at, title, artist, ms }, i) => ({
          inserted_at: at / 1000 + 900.5,
          listened_at: at / 1000,
          track_metadata: {
            track_name: title,
            artist_name: artist,
            release_name: "Album",
            additional_info: i % 3 ? { duration_ms: ms } : { duration: ms / 1000 },
          },
        })),
      ),
    }),
  }),
  lastfm: (all) => ({
    "scrobbles/page-1.json": JSON.stringify({
      recenttracks: {
        track: [{ title: "Now", artist: "Playing" }, ...all.slice(0, 2)].map(scrobble),
        "@attr": { page: "1" },
      },
    }),
    "scrobbles/page-2.json": JSON.stringify([{ track: all.slice(2).map(scrobble) }]),
  }),
  "apple-music": (all) => ({
    "Apple_Media_Services.zip": zipOf({
      "Apple_Media_Services.zip": zipOf({
        "Apple Music Activity/Identifier Information.csv": "Identifier,Type,Address\n1,Device,203.0.113.7\n",
        "Apple Music Activity/Apple Music Play Activity.csv": csvOf([
          ...all.map((listen, i) => activityRow(listen, i % 2 ? { "Event Type": "" } : {})),
          activityRow(NO_PLAY, { "Event Type": "PLAY_START" }),
          activityRow(NO_PLAY, { "Event Type": "LYRIC_DISPLAY" }),
          activityRow(NO_PLAY, { "Media Type": "VIDEO" }),
          activityRow(NO_PLAY, { "Content Name": "" }),
        ]),
      }),
    }),
  }),
  "youtube-takeout": (all) => ({
    "takeout.zip": zipOf({
      "Takeout/archive_browser.html": "<html></html>",
      "Takeout/YouTube and YouTube Music/history/search-history.json": [
        watched(NO_PLAY, { title: "Searched for it", titleUrl: "https://music.example/results", subtitles: undefined }),
      ],
      "Takeout/YouTube and YouTube Music/history/watch-history.json": [
        watched(NO_PLAY, { header: "YouTube" }),
        watched(NO_PLAY, { title: "Watched https://music.example/watch?v=1", subtitles: undefined }),
        watched(NO_PLAY, { details: [{ name: "From Google Ads" }] }),
        ...all.map((listen, i) => watched(listen, i % 2 ? { title: `${listen.title} angesehen` } : {})),
      ],
    }),
  }),
  rockbox: (all) => ({
    ".scrobbler.log": [
      "#AUDIOSCROBBLER/1.1\n#TZ/UNKNOWN\n#CLIENT/Rockbox\n",
      "#ARTIST\t#ALBUM\t#TITLE\t#TRACKNUM\t#LENGTH\t#RATING\t#TIMESTAMP\t#MUSICBRAINZ_TRACKID\n",
      logLine(NO_PLAY, "S"),
      ...all.map((listen) => logLine(listen, "L")),
    ].join(""),
  }),
  koito: (all) => ({
    "koito_export.json": JSON.stringify({
      version: "1",
      exported_at: iso(FIRST_LISTEN),
      user: "listener",
      listens: all.map(({ at, title, artist, ms }, i) => ({
        listened_at: iso(at),
        track: { duration: ms / 1000, aliases: aliases(title) },
        album: { aliases: aliases("Album") },
        artists: [
          ...(i % 2 ? [{ is_primary: false, aliases: aliases("A guest") }] : []),
          { is_primary: i % 2 === 1, aliases: aliases(artist) },
        ],
      })),
    }),
  }),
  ga4: (all) => ({
    "events/events_20240304.json": [
      analyticsEvent(NO_PLAY.at, "session_start", { page_title: "Home" }),
      analyticsEvent(NO_PLAY.at, "song_like", { song_title: NO_PLAY.title }),
      ...all.map(({ at, title, artist }) => analyticsEvent(at, "song_play", { song_title: title, artist })),
    ],
  }),
};

const WITHOUT_LENGTHS = ["lastfm", "youtube-takeout", "ga4"];

/** The time, song, artist and length of the plays that an export of these listens must give. */
export const playsOfExport = (name, all) =>
  all.map(({ at, title, artist, ms }) => [at, title, artist, WITHOUT_LENGTHS.includes(name) ? null : ms / 1000]);
