import { execFileSync } from "node:child_process";
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { figure, memory, sameRows, stages, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { againstRelease } from "./peers.js";
import { generated, kept, logsOf, warm } from "./workspace.js";

const WITHIN_MEMORY = { atMost: 1.5, unit: " GB" };
const shell = (script, ...args) => execFileSync("sh", ["-c", script, ...args]);

/** The same songs, with the logs in one file. */
const joined = (name, from, pack) =>
  kept(name, (folder) => {
    cpSync(join(from, "song_data"), join(folder, "song_data"), { recursive: true });
    shell(`mkdir "$1/log_data" && cat "$0"/log_data/*/*/* | ${pack} > "$1/log_data/all"`, from, folder);
  });

/** Adds a day of logs to an input, for as long as `append` takes. */
export async function withDay(input, date, append) {
  const day = await generated(`day-${date}`, `--events 73333 --days 1 --start ${date}`);
  const path = join(input, "log_data/more");
  cpSync(join(day, "log_data"), path, { recursive: true });
  return append().finally(() => shell('rm -r "$0"', path));
}

export const withOneMoreDay = (input, round, append) => withDay(input, `2020-01-0${round + 1}`, append);

const oneMoreDay = (lake, input, round) => withOneMoreDay(input, round, () => sparkify(input, { output: lake }));

/** Adds a song that no play has to an input, for as long as one append to its lake takes. */
async function oneNewSong(lake, input, round) {
  const path = join(input, `song_data/new-${round}.json`);
  writeFileSync(
    path,
    JSON.stringify({
      song_id: `SONEW${round}`,
      title: `New ${round}`,
      artist_id: "ARNEW",
      artist_name: "New",
      duration: 200,
      year: 2020,
    }),
  );
  return sparkify(input, { output: lake }).finally(() => rmSync(path));
}

export async function growth() {
  console.log("\nGrowth");
  const one = await logsOf(1);
  const ten = await logsOf(10);
  const build = (input) => {
    warm(input);
    return sparkify(input);
  };
  const [small, large] = await medians(3, [() => build(one), () => build(ten)]);
  figure("1 GB and 10 GB of logs", `${time(small)} and ${time(large)}`);
  stages(large);
  target("time of 10 GB against 1 GB", large.seconds / small.seconds, { atMost: 8 });
  target("memory at 1 GB", small.peak / 1e9, WITHIN_MEMORY);
  target("memory at 10 GB", large.peak / 1e9, { atMost: 1, unit: " GB" });

  const days = await medians(3, [
    (round) => oneMoreDay(small.output, one, round),
    (round) => oneMoreDay(large.output, ten, round),
  ]);
  figure(
    "one more day on each lake",
    days.map((day) => `${time(day)}, ${day.summary.filesWritten} files written`).join("; "),
  );
  target("one more day, 10 GB against 1 GB", days[1].seconds / days[0].seconds, { atMost: 1.5 });

  const sung = await medians(3, [
    (round) => oneNewSong(small.output, one, round),
    (round) => oneNewSong(large.output, ten, round),
  ]);
  figure("one new song on each lake", sung.map(time).join("; "));
  target("one new song, 10 GB against 1 GB", sung[1].seconds / sung[0].seconds, { atMost: 1.5 });
}

export async function shapes() {
  console.log("\nAwkward shapes");
  const oneDay = await generated("5gb-one-day", "--events 11000000 --days 1");
  const plain = await againstRelease("5 GB in one file and one day", oneDay, 0.8);
  target("memory", plain.peak / 1e9, WITHIN_MEMORY);

  const compressed = await joined("5gb-gzip", oneDay, "gzip -1");
  warm(compressed);
  const gzip = await sparkify(compressed);
  sameRows(plain.rows, gzip.rows, "The gzip file");
  figure("the same in one gzip file", time(gzip));
  stages(gzip);
  target("memory", gzip.peak / 1e9, WITHIN_MEMORY);

  const tight = await sparkify(oneDay, { args: ["--memory-limit", "700MB"] });
  figure("the first, with --memory-limit 700MB", `${time(tight)}`);
  target("memory", tight.peak / 1e9, { atMost: 0.7, unit: " GB" });
}

export async function songs() {
  console.log("\nMany song files");
  const counts = [96_250, 385_000];
  const inputs = [];
  for (const count of counts) inputs.push(await generated(`songs-${count}`, `--songs ${count} --events 8056`));
  const results = await medians(
    3,
    inputs.map((input) => () => (warm(input), sparkify(input))),
  );
  for (const [i, result] of results.entries())
    figure(`${counts[i]} files, ${result.summary.tables.songs.files} partitions`, `${time(result)}, ${memory(result)}`);
  stages(results[1]);
  target("time of four times the files", results[1].seconds / results[0].seconds, { atMost: 4.4 });
}
