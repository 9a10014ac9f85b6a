import { mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startTemporal } from "../dist/worker/servers/index.js";
import { run } from "../dist/client/index.js";
import { startCli } from "../test/support/processes.js";
import { DAY, play, song } from "../test/support/records.js";
import { figure, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { newOutput } from "./workspace.js";

const APPENDS = 400;
/** These appends come a second apart, so with the default week nothing would expire. This keeps a few runs, as a week does of daily ones. */
const KEEP = "2s";

function bytesSince(lake, since, isWanted) {
  const files = readdirSync(lake, { recursive: true })
    .filter(isWanted)
    .map((key) => statSync(join(lake, key)));
  return files.reduce((total, file) => total + (file.isFile() && file.mtimeMs >= since ? file.size : 0), 0);
}

function lakeIn(format) {
  const input = newOutput();
  const output = newOutput();
  const add = (path, records) => (
    mkdirSync(join(input, path, ".."), { recursive: true }),
    writeFileSync(join(input, path), records.map((each) => JSON.stringify(each)).join("\n"))
  );
  let days = 0;
  add("song_data/1.json", [song(1)]);
  const addDay = () =>
    add(
      `log_data/${++days}.json`,
      Array.from({ length: 200 }, (_, i) => play(1, days * DAY + i, { userId: `${i % 20}` })),
    );
  return {
    append: () => (addDay(), run({ input, output, format, keepHistory: KEEP })),
    async timed() {
      addDay();
      const since = Date.now();
      const result = await sparkify(input, {
        output,
        args: ["--format", format, "--keep-history", KEEP],
        env: { TEMPORAL_ADDRESS: undefined },
      });
      return {
        ...result,
        table: bytesSince(output, since, (key) => /\/(metadata|_delta_log)\//.test(key)),
        own: bytesSince(output, since, (key) => key.startsWith("_lake")),
      };
    },
  };
}

export async function appends() {
  console.log(`\nOne more day after ${APPENDS} daily appends`);
  const server = await startTemporal({ onFetch: console.error });
  process.env.TEMPORAL_ADDRESS = server.address;
  const worker = startCli(["worker"]);
  try {
    const old = { iceberg: lakeIn("iceberg"), delta: lakeIn("delta") };
    for (let i = 0; i < APPENDS; i++) await Promise.all(Object.values(old).map((lake) => lake.append()));
    for (const format of Object.keys(old)) {
      const young = [0, 1, 2, 3, 4].map(() => lakeIn(format));
      for (const lake of young) await lake.append();
      const [second, late] = await medians(young.length, [(round) => young[round].timed(), () => old[format].timed()]);
      figure(`${format}: the second append, and a late one`, `${time(second)} and ${time(late)}`);
      figure(
        "bytes of the tables' metadata, and of _lake/",
        `${second.table} and ${late.table}; ${second.own} and ${late.own}`,
      );
      target("time", late.seconds / second.seconds, { atMost: 1.5 });
      target("bytes of the tables' metadata", late.table / second.table, { atMost: 1.5 });
      target("bytes under _lake/", late.own / second.own, { atMost: 2 });
    }
  } finally {
    delete process.env.TEMPORAL_ADDRESS;
    await Promise.all([worker.kill(), server.stop()]);
  }
}
