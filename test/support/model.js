// The contract, written the slow and obvious way. It shares no code with the product.

const points = (text) => [...text].map((c) => c.codePointAt(0));

function compare(a, b) {
  if (a === null || b === null) return Number(a !== null) - Number(b !== null);
  if (typeof a === "string") return compare(points(a), points(b));
  if (!Array.isArray(a)) return a < b ? -1 : Number(a > b);
  return a.map((value, i) => (i < b.length ? compare(value, b[i]) : 1)).find(Boolean) ?? a.length - b.length;
}
export const sortedBy = (rows, keyOf) => rows.toSorted((a, b) => compare(keyOf(a), keyOf(b)));

const text = (value) => (value === undefined || value === null ? null : String(value));
const number = (value) => (value === undefined || value === null ? null : Number(value));
const integer = (value) => (value === undefined || value === null ? null : BigInt(value));
const lastOfEach = (rows, keyOf) => [...new Map(rows.map((row) => [JSON.stringify(keyOf(row)), row])).values()];

function repaired(value) {
  try {
    const once = decodeURIComponent(escape(value));
    return once === value ? value : repaired(once);
  } catch {
    return value;
  }
}

function calendar(ts) {
  const date = new Date(ts);
  const weekday = (day) => day.toLocaleDateString("en", { weekday: "long", timeZone: "UTC" });
  const shifted = (days) => new Date(ts + days * 86_400_000);
  const monday = [0, -1, -2, -3, -4, -5, -6].find((days) => weekday(shifted(days)) === "Monday");
  let week = 1;
  while (shifted(monday + 3 - 7 * week).getUTCFullYear() === shifted(monday + 3).getUTCFullYear()) week++;
  const month = { year: date.getUTCFullYear(), month: date.getUTCMonth() + 1 };
  return {
    month,
    time: { start_time: ts, hour: date.getUTCHours(), day: date.getUTCDate(), week, weekday: weekday(date), ...month },
  };
}

function artistOf(id, songs) {
  const own = songs.filter((song) => song.artist_id === id);
  const names = own.map((song) => song.name).filter((name) => name !== null);
  const [name = null] = sortedBy(names, (each) => [
    -names.filter((other) => other === each).length,
    [...each].length,
    each,
  ]);
  const [{ location, latitude, longitude }] = sortedBy(own, (song) => [
    Number(song.latitude === null || song.longitude === null),
    Number(!song.location),
    song.song_id,
  ]);
  return { artist_id: id, name, location, latitude, longitude };
}

function songOf(play, songs, { match = "exact", repairText }) {
  const [artist, title] = [text(play.artist), text(play.song)].map((value) =>
    repairText && value ? repaired(value) : value,
  );
  const length = number(play.length);
  const distance = (song) => (length === null || song.duration === null ? Infinity : Math.abs(song.duration - length));
  const candidates = songs.filter(
    (song) => artist !== null && title !== null && song.name === artist && song.title === title,
  );
  return sortedBy(candidates, (song) => [distance(song), song.song_id]).find(
    (song) => match !== "exact" || distance(song) === 0,
  );
}

/**
 * `files` maps paths under song_data/ and log_data/ to lists of good records.
 * A record has the values of `options.columns` in `own`.
 */
export function expectedLake(files, options = {}) {
  const ownColumns = (kind, record) =>
    Object.fromEntries(Object.keys(options.columns?.[kind] ?? {}).map((name) => [name, record.own?.[name] ?? null]));
  const recordsIn = (folder) =>
    sortedBy(Object.keys(files), (path) => path).flatMap((path) => (path.startsWith(folder) ? files[path] : []));
  const songs = lastOfEach(recordsIn("song_data/"), (record) => text(record.song_id)).map((record) => ({
    song_id: text(record.song_id),
    title: text(record.title),
    duration: number(record.duration),
    year: number(record.year),
    artist_id: text(record.artist_id) || null,
    name: text(record.artist_name),
    location: text(record.artist_location),
    latitude: number(record.artist_latitude),
    longitude: number(record.artist_longitude),
    own: ownColumns("songs", record),
  }));

  const keyOf = (event) => [
    event.ts,
    text(event.userId) || null,
    integer(event.sessionId),
    integer(event.itemInSession),
    text(event.song),
  ];
  const stored = recordsIn("log_data/").map((event) => ({
    ...event,
    page: event.page ?? (event.song ? "NextSong" : null),
  }));
  const events = stored.filter((event) => event.page === "NextSong");
  const plays = sortedBy(
    lastOfEach(events, (event) => keyOf(event).map(text)),
    keyOf,
  );
  const songplays = plays.map((play, i) => ({
    songplay_id: BigInt(play.ts) * 1_000_000n + BigInt(i - plays.findIndex((other) => other.ts === play.ts)),
    start_time: play.ts,
    user_id: text(play.userId) || null,
    level: text(play.level),
    song_id: songOf(play, songs, options)?.song_id ?? null,
    artist_id: songOf(play, songs, options)?.artist_id ?? null,
    session_id: integer(play.sessionId),
    location: text(play.location),
    user_agent: text(play.userAgent),
    ...calendar(play.ts).month,
    ...ownColumns("logs", play),
  }));

  const eventKeyOf = (event) => [...keyOf(event), text(event.page)];
  const all = sortedBy(
    lastOfEach(stored, (event) => eventKeyOf(event).map(text)),
    eventKeyOf,
  );
  const mended = (value) => (options.repairText && text(value) ? repaired(text(value)) : text(value));
  const eventRows = all.map((event, i) => ({
    event_id: BigInt(event.ts) * 1_000_000n + BigInt(i - all.findIndex((other) => other.ts === event.ts)),
    songplay_id: songplays[plays.indexOf(event)]?.songplay_id ?? null,
    start_time: event.ts,
    page: text(event.page),
    user_id: text(event.userId) || null,
    session_id: integer(event.sessionId),
    item_in_session: integer(event.itemInSession),
    level: text(event.level),
    auth: text(event.auth),
    method: text(event.method),
    status: Number.isInteger(event.status) ? event.status : null,
    song: mended(event.song),
    artist: mended(event.artist),
    length: number(event.length),
    location: text(event.location),
    user_agent: text(event.userAgent),
    registration: event.registration > Date.UTC(1980, 0) ? event.registration : null,
    extra: options.keepFields && event.device !== undefined ? JSON.stringify({ device: event.device }) : null,
    ...calendar(event.ts).month,
    ...ownColumns("logs", event),
  }));

  const users = lastOfEach(
    plays.filter((play) => text(play.userId)),
    (play) => text(play.userId),
  );
  return inKeyOrder({
    songplays: songplays.filter((row) => !options.matchedOnly || row.song_id !== null),
    users: users.map((play) => ({
      user_id: text(play.userId),
      first_name: text(play.firstName),
      last_name: text(play.lastName),
      gender: text(play.gender),
      level: text(play.level),
    })),
    songs: songs.map(({ song_id, title, duration, year, artist_id, own }) => ({
      song_id,
      title,
      duration,
      year,
      artist_id,
      ...own,
    })),
    artists: [...new Set(songs.map((song) => song.artist_id))]
      .filter((id) => id !== null)
      .map((id) => artistOf(id, songs)),
    time: [...new Set(plays.map((play) => play.ts))].map((ts) => calendar(ts).time),
    events: options.noEvents ? [] : eventRows,
  });
}

export const KEYS = {
  songplays: "songplay_id",
  users: "user_id",
  songs: "song_id",
  artists: "artist_id",
  time: "start_time",
  events: "event_id",
};

export function inKeyOrder(tables) {
  return Object.fromEntries(
    Object.entries(tables).map(([table, rows]) => [table, sortedBy(rows, (row) => row[KEYS[table]])]),
  );
}

/** Values as text, which is how every reader keeps 64 bits exact. */
export function asText(tables) {
  const spelt = (row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [name, text(value)]));
  return Object.fromEntries(Object.entries(tables).map(([table, rows]) => [table, rows.map(spelt)]));
}
