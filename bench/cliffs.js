import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { startS3 } from "../dist/worker/servers/index.js";
import { CLI } from "../test/support/processes.js";
import { figure, memory, sameRows, stages, target, time } from "./findings.js";
import { measure, medians, sparkify } from "./measure.js";
import { againstRelease } from "./peers.js";
import { generated, kept, logsOf, newOutput, warm } from "./workspace.js";

/** The songs of `from`, and its logs as an awk program prints them under `out`. */
const reshaped = (name, from, program) =>
  kept(name, (folder) => {
    cpSync(join(from, "song_data"), join(folder, "song_data"), { recursive: true });
    mkdirSync(join(folder, "log_data"));
    execFileSync("sh", ["-c", 'cat "$0"/log_data/*/*/* | awk -v out="$1/log_data/" "$2"', from, folder, program], {
      env: { ...process.env, LC_ALL: "C" },
    });
  });

export async function spread() {
  console.log("\nA year of events in six files");
  const year = await generated("year", "--events 2200000 --days 365");
  const inputs = [
    await reshaped("year-by-date", year, '{ print > (out int((NR - 1) / 366667) ".json") }'),
    await reshaped("year-by-server", year, '{ print > (out NR % 6 ".json") }'),
  ];
  inputs.forEach(warm);
  const [byDate, spanning] = await medians(
    3,
    inputs.map((input) => () => sparkify(input)),
  );
  sameRows(byDate.rows, spanning.rows, "The second");
  figure("split by date, and each spanning the year", `${time(byDate)} and ${time(spanning)}`);
  stages(spanning);
  target("time of the second against the first", spanning.seconds / byDate.seconds, { atMost: 1.5 });
}

export async function users() {
  console.log("\nFive million users");
  const events = await generated("6m-events", "--events 6000000 --days 30");
  // Each play is another user's, in an order that is not that of their ids.
  const input = await reshaped(
    "5m-users",
    events,
    '{ at = index($0, "\\"userId\\":"); if (/NextSong/) user = plays++ * 7919 % 5000000; print substr($0, 1, at - 1) "\\"userId\\":\\"" user "\\"}" > (out int(NR / 200000) ".json") }',
  );
  const result = await againstRelease("a first run", input, 1);
  figure("users", result.rows.users);
  target("memory", result.peak / 1e9, { atMost: 1.5, unit: " GB" });
}

export async function hour() {
  console.log("\nOne more hour on a day of 5 GB");
  const day = await generated("5gb-one-day", "--events 11000000 --days 1");
  const hours = await reshaped(
    "5gb-by-hour",
    day,
    '{ ts = substr($0, index($0, "\\"ts\\":") + 5, 13); print > (out sprintf("%02d", int(ts / 3600000) % 24) ".json") }',
  );
  const logs = (pattern) => ["--logs", join(hours, "log_data", pattern)];
  for (const format of ["iceberg", "delta", "hive"]) {
    const { output } = await sparkify(hours, { args: ["--format", format, ...logs("{0*,1*,20*}")] });
    const [alone, more] = await medians(format === "hive" ? 1 : 3, [
      (round) => sparkify(hours, { args: ["--format", format, ...logs(`${21 + round}.json`)] }),
      (round) => sparkify(hours, { output, args: logs(`${21 + round}.json`) }),
    ]);
    figure(`${format}: the hour alone, and on the day`, `${time(alone)} and ${time(more)}, ${memory(more)}`);
    if (format !== "hive") target("time on the day against alone", more.seconds / alone.seconds, { atMost: 3 });
    rmSync(output, { recursive: true });
  }
}

export async function query() {
  console.log("\nA query for one day of thirty, on S3");
  const { env, stop } = await startS3({ folder: newOutput(), buckets: ["lake"], onFetch: console.error });
  try {
    await sparkify(await logsOf(1), { output: "s3://lake/one", env });
    /** A query keeps each table file that it fetches in the cache folder. */
    async function ask(where) {
      const cache = newOutput();
      const args = [CLI, "query", "--lake", "s3://lake/one", `SELECT count(*) FROM events WHERE ${where}`];
      const result = await measure(process.execPath, args, { ...env, SPARKIFY_CACHE: cache });
      const fetched = readdirSync(cache, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
      return { ...result, files: fetched.length };
    }
    const one = await ask("start_time::DATE = '2018-11-05'");
    const all = await ask("true");
    figure("one day, and all", `${time(one)} and ${time(all)}, ${all.files} files`);
    target("files fetched for one day", one.files, { atLeast: 1, atMost: 1, unit: "" });
  } finally {
    await stop();
  }
}
