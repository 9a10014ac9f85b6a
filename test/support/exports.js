import { zipSync } from "fflate";
import { jsonLines } from "./places.js";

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

function zipOf(files) {
  const bytesOf = (content) => Buffer.from(typeof content === "string" ? content : JSON.stringify(content, null, 2));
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
      "Spotify Account Data/StreamingHistory_music_0.json": all.map(({ at, title, artist, ms }) => ({
        endTime: iso(at).slice(0, 16).replace("T", " "),
        artistName: artist,
        trackName: title,
        msPlayed: ms,
      })),
    }),
  }),
  listenbrainz: (all) => ({
    "listenbrainz.zip": zipOf({
      "user.json": { user_id: 1, username: "listener" },
      "feedback.jsonl": jsonLines([{ recording_msid: "a", score: 1, created: 1_700_000_000 }]),
      "listens/2024/3.jsonl": jsonLines(
        all.map(({ at, title, artist, ms }) => ({
          inserted_at: at / 1000 + 900.5,
          listened_at: at / 1000,
          user_name: "listener",
          track_metadata: {
            track_name: title,
            artist_name: artist,
            release_name: "Album",
            additional_info: { duration_ms: ms },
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
};
