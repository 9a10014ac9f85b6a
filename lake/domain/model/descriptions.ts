import type { BuiltInName, TABLES } from "./schema.ts";

// What the tables and their columns mean.
// The tables' metadata, Glue, the view `dictionary` and docs/tables.md have these words.

type ColumnOf<T extends BuiltInName> = keyof ((typeof TABLES)[T]["columns"] & (typeof TABLES)[T]["partitions"]);

const CALENDAR = {
  year: "The calendar year of start_time, in UTC.",
  month: "The month of start_time in UTC, from 1 to 12.",
};
const OF_EVENT = {
  user_id: "The user's id, or null if nobody was signed in.",
  level: "The user's plan at that time, such as free or paid.",
  session_id: "The session's id. Two users may have the same one.",
  location: "Where the user was, as the log names it.",
  user_agent: "The user's browser or app.",
};

export const BUILT_IN_DESCRIPTIONS = {
  songplays: {
    description: "One row for each play of a song.",
    descriptions: {
      songplay_id: "The play's id. Ids grow with time.",
      start_time: "When the play began.",
      song_id: "The song that the play matches, or null if the catalogue has none.",
      artist_id: "The artist of that song.",
      ...OF_EVENT,
      ...CALENDAR,
    },
  },
  users: {
    description: "One row for each user who has played a song, as of their latest play.",
    descriptions: {
      user_id: "The user's id.",
      first_name: "The user's first name.",
      last_name: "The user's last name.",
      gender: "The user's gender, as the log gives it.",
      level: "The user's plan at their latest play, such as free or paid.",
    },
  },
  songs: {
    description: "One row for each song of the catalogue.",
    descriptions: {
      song_id: "The song's id.",
      title: "The song's title.",
      duration: "The song's length in seconds.",
      year: "The year of release. A source may give 0 for an unknown year.",
      artist_id: "The song's artist.",
    },
  },
  artists: {
    description: "One row for each artist of the catalogue.",
    descriptions: {
      artist_id: "The artist's id.",
      name: "The name that most of the artist's songs give.",
      location: "Where the artist is from.",
      latitude: "The latitude of that place, in degrees.",
      longitude: "The longitude of that place, in degrees.",
    },
  },
  time: {
    description: "One row for each time at which a play began.",
    descriptions: {
      start_time: "The time, to the millisecond.",
      hour: "The hour in UTC, from 0 to 23.",
      day: "The day of the month in UTC, from 1 to 31.",
      week: "The ISO week in UTC, from 1 to 53.",
      weekday: "The English name of the day in UTC, such as Thursday.",
      ...CALENDAR,
    },
  },
  events: {
    description: "One row for each event in the logs, whether or not it is a play.",
    descriptions: {
      event_id: "The event's id. Ids grow with time.",
      songplay_id: "The play's id, or null if the event is not a play.",
      start_time: "When the event happened.",
      page: "What kind of event it is. A play has NextSong.",
      item_in_session: "The event's number within its session.",
      auth: "Whether the user was signed in, such as Logged In.",
      method: "The HTTP method of the request.",
      status: "The HTTP status of the reply.",
      song: "The title that the log gives.",
      artist: "The artist's name that the log gives.",
      length: "The length that the log gives, in seconds.",
      registration: "When the user signed up.",
      extra: "A JSON object of the log's other fields that the lake keeps, or null if there are none.",
      ...OF_EVENT,
      ...CALENDAR,
    },
  },
} satisfies { [T in BuiltInName]: { description: string; descriptions: Record<ColumnOf<T>, string> } };
