import fc from "fast-check";

// Few values, so that duplicates and ties are the rule, and each one awkward in its own way.
const among = (...values) => fc.constantFrom(...values);
const maybe = (...values) => among(...values, ...values, null, undefined);

const NAMES = ["Abba", "AB", "😀", "\ufffd!", "Björk", 311, ""];
const TITLES = ["One", 4.6, "Café"];
const LENGTHS = [100, 101, 102, 100.5];
const MOMENTS = [
  Date.UTC(2018, 11, 31, 23, 59, 59, 999),
  Date.UTC(2019, 0, 1),
  Date.UTC(2021, 0, 3, 12),
  Date.UTC(2020, 1, 29),
  Date.UTC(1980, 0, 1),
  Date.UTC(2261, 11, 31, 23, 59, 59, 998),
];

const songRecord = fc.record({
  song_id: among("S1", "S2", "S3", "S4", "S😀", "S\uffee", 7, "7", "s1", "S5", "S6", "S8"),
  title: maybe(...TITLES),
  duration: maybe(...LENGTHS),
  year: maybe(0, 1999, "1999", -1),
  artist_id: maybe("AC/DC", "AC/DC", "a=b%41", "..", "007", "", "NULL", "é ü+", "q\"'#*:?\\{[]^}\t\x7f"),
  artist_name: maybe(...NAMES, "Abba", "Abba", "Björk"),
  artist_location: maybe("", "Oslo", "<b>x</b>"),
  artist_latitude: maybe(0, -33.5),
  artist_longitude: maybe(0, 151.25),
});

export const logRecord = fc.record({
  ts: fc.tuple(among(...MOMENTS), among(0, 0, 1)).map(([moment, later]) => moment + later),
  page: among("NextSong", "NextSong", "NextSong", "NextSong", "Home", "Submit Upgrade", undefined),
  userId: maybe("10", 10, "9", "", "😀", "\uffee"),
  sessionId: maybe(9, 10, "9007199254740993"),
  itemInSession: among(0, 0, 0, 10, 9, null),
  song: maybe(...TITLES, "CafÃ©"),
  artist: maybe(...NAMES, "Abba", "Abba", "BjÃ\x83Â¶rk"),
  length: maybe(...LENGTHS),
  level: maybe("free", "paid"),
  firstName: maybe("A", "B"),
  lastName: maybe("C", ""),
  gender: maybe("F", "M"),
  location: maybe("", "Oslo"),
  userAgent: maybe('"x/1"', "line\nbreak"),
  auth: maybe("Logged In", "Guest"),
  method: maybe("PUT", "GET"),
  status: maybe(200, 404, "fine", 1.5),
  registration: maybe(1540919166796, 5, "long ago"),
  device: maybe("tv", 1.5, { os: ["é", null] }),
});

export const songFile = fc.array(songRecord, { maxLength: 12, size: "max" });
export const logFile = fc.array(logRecord, { maxLength: 50, size: "max" });
export const fileName = among("a.json", "B.json", "a/b.json", "😀.json", "\uffee.json");
export const matching = fc.record({
  match: among("exact", "title-artist"),
  matchedOnly: among(false, false, true),
  repairText: fc.boolean(),
});

export const tableOptions = fc
  .tuple(matching, among({}, { keepFields: "all" }, { keepFields: ["DEVICE"] }, { noEvents: true }))
  .map((both) => Object.assign({}, ...both));

export const inputFiles = fc
  .tuple(...[songFile, logFile].map((file) => fc.dictionary(fileName, file, { minKeys: 2, maxKeys: 4 })))
  .map(([songs, logs]) => ({
    ...Object.fromEntries(Object.entries(songs).map(([name, records]) => [`song_data/${name}`, records])),
    ...Object.fromEntries(Object.entries(logs).map(([name, records]) => [`log_data/${name}`, records])),
  }));

/** SEED and RUNS widen the search by hand. Shrinking is off because each try is a whole run. */
export const seeded = (numRuns) => ({
  seed: Number(process.env.SEED ?? 2018),
  numRuns: Number(process.env.RUNS ?? numRuns),
  endOnFailure: true,
});

export const FORMATS = ["hive", "iceberg", "delta"];
