import assert from "node:assert";
import { hash } from "node:crypto";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DAY, play } from "../test/support/records.js";
import { figure, memory, stages, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { kept, warm } from "./workspace.js";

const ICEBERG = ["--format", "iceberg"];
const SONGS_PER_FILE = 10_000;
const asLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");

const SYLLABLES = "la mor ve din sa ro kel tu ban shi o ma ren dö fa lo".split(" ");
const hashOf = (text) => hash("md5", text).toUpperCase();
const word = (digits) => [...digits].map((digit) => SYLLABLES[parseInt(digit, 16)]).join("");

/** As in the Million Song Dataset, ids are 18 characters in no order, and an artist has 22 songs on average. */
function songNumber(number, songs) {
  const own = hashOf(`song ${number}`);
  const artist = hashOf(`artist ${parseInt(own.slice(24), 16) % Math.ceil(songs / 22)}`);
  const hasPlace = artist < "6";
  return {
    num_songs: 1,
    song_id: `SO${own.slice(0, 16)}`,
    title: `${word(own.slice(16, 19))} ${word(own.slice(19, 21))} ${word(own.slice(21, 24))}`,
    duration: parseInt(own.slice(4, 10), 16) / 4e4,
    year: own < "8" ? 0 : 1950 + (number % 60),
    artist_id: `AR${artist.slice(0, 16)}`,
    artist_name: `The ${word(artist.slice(16, 19))} ${word(artist.slice(19, 22))}`,
    artist_location: hasPlace ? word(artist.slice(22, 25)) : "",
    artist_latitude: hasPlace ? parseInt(artist.slice(25, 28), 16) / 50 : null,
    artist_longitude: hasPlace ? parseInt(artist.slice(28), 16) / 400 : null,
  };
}

function playOf({ title, artist_name, duration }, offset) {
  return play(1, offset, { song: title, artist: artist_name, length: duration, userId: `${offset % 100}` });
}

/** A catalogue in files of JSON Lines, and a month in which 8,000 of its songs are played. */
const catalogueOf = (songs) =>
  kept(`catalogue-${songs}`, (folder) => {
    for (const name of ["song_data", "log_data"]) mkdirSync(join(folder, name));
    for (let first = 0; first < songs; first += SONGS_PER_FILE) {
      const records = Array.from({ length: SONGS_PER_FILE }, (_, i) => songNumber(first + i, songs));
      writeFileSync(join(folder, `song_data/${first}.json`), asLines(records));
    }
    const plays = Array.from({ length: 8000 }, (_, i) => playOf(songNumber((i * 7919) % songs, songs), i * 324_001));
    writeFileSync(join(folder, "log_data/month.json"), asLines(plays));
  });

/** Adds a file to an input, for as long as one append to its lake takes. */
async function withOneMore(input, path, records, output) {
  writeFileSync(join(input, path), asLines(records));
  return sparkify(input, { output }).finally(() => rmSync(join(input, path)));
}

function assertComplete({ rows, summary }, songs) {
  assert.equal(rows.songs, songs);
  assert.equal(summary.matchedPlays, 8000);
}

export async function catalogue() {
  console.log("\nA large catalogue, as Iceberg");
  const sizes = [100_000, 1_000_000];
  const inputs = [await catalogueOf(sizes[0]), await catalogueOf(sizes[1])];
  inputs.forEach(warm);
  const first = await medians(
    3,
    inputs.map((input) => () => sparkify(input, { args: ICEBERG })),
  );
  first.forEach((result, i) => assertComplete(result, sizes[i]));
  figure("100,000 songs, and a million", first.map((each) => `${time(each)}, ${memory(each)}`).join("; "));
  stages(first[1]);
  target("a million against 100,000", first[1].seconds / first[0].seconds, { atMost: 5 });

  const more = await medians(
    5,
    inputs.map((input, i) => (round) => {
      const song = songNumber(sizes[i] + round, sizes[i]);
      return withOneMore(input, `song_data/new-${round}.json`, [song], first[i].output);
    }),
  );
  for (const { summary } of more) assert.equal(summary.tables.songs.added, 1);
  figure("one more song on each", more.map(time).join("; "));
  stages(more[1]);
  target("one more song, a million against 100,000", more[1].seconds / more[0].seconds, { atMost: 1.5 });
}

export async function hugeCatalogue() {
  console.log("\nTen million songs, as Iceberg");
  const input = await catalogueOf(10_000_000);
  warm(input);
  const result = await sparkify(input, { args: ICEBERG });
  assertComplete(result, 10_000_000);
  figure("a first run", time(result));
  stages(result);
  target("memory", result.peak / 1e9, { atMost: 1.5, unit: " GB" });
  const more = await withOneMore(input, "song_data/new.json", [songNumber(10_000_000, 10_000_000)], result.output);
  figure("one more song", `${time(more)}, ${memory(more)}`);
}

const FILES_PER_DAY = 1000;
const SONG = songNumber(0, 1);

/** Log files of five plays each, in a folder for each day. */
const logFilesOf = (files) =>
  kept(`log-files-${files}`, (folder) => {
    mkdirSync(join(folder, "song_data"));
    writeFileSync(join(folder, "song_data/1.json"), asLines([SONG]));
    for (let file = 0; file < files; file++) {
      const day = join(folder, `log_data/day-${Math.floor(file / FILES_PER_DAY)}`);
      if (file % FILES_PER_DAY === 0) mkdirSync(day, { recursive: true });
      const plays = [0, 1, 2, 3, 4].map((i) => playOf(SONG, (file * DAY) / FILES_PER_DAY + i));
      writeFileSync(join(day, `${file}.json`), asLines(plays));
    }
  });

export async function files() {
  console.log("\nOne more log file, as Iceberg");
  const inputs = [await logFilesOf(20_000), await logFilesOf(200_000)];
  const first = [];
  for (const input of inputs) first.push(await sparkify(input, { args: ICEBERG }));
  figure("20,000 files, and 200,000", first.map((each) => `${time(each)}, ${memory(each)}`).join("; "));
  const more = await medians(
    5,
    inputs.map((input, i) => (round) => {
      warm(input);
      const plays = [playOf(SONG, (300 + round) * DAY)];
      return withOneMore(input, `log_data/new-${round}.json`, plays, first[i].output);
    }),
  );
  for (const { summary } of more) assert.equal(summary.tables.songplays.added, 1);
  figure("one more file on each", more.map((each) => `${time(each)}, ${memory(each)}`).join("; "));
  stages(more[1]);
  target("one more file, 200,000 against 20,000", more[1].seconds / more[0].seconds, { atMost: 2 });
}
