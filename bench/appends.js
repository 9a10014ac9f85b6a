import { mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "../dist/client/index.js";
import { startProxy } from "../test/support/proxy.js";
import { DAY, play, song } from "../test/support/records.js";
import { figure, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { withS3, withStandingWorker } from "./servers.js";
import { newOutput } from "./workspace.js";

const APPENDS = 400;
/**
 * These appends come a second apart, so with the default week nothing would expire.
 * This keeps a few runs, as a week does of daily ones.
 */
const KEEP = "2s";

const mean = (values) => Math.round(values.reduce((total, value) => total + value) / values.length);

function bytesSince(lake, since, isWanted) {
  const files = readdirSync(lake, { recursive: true })
    .filter(isWanted)
    .map((key) => statSync(join(lake, key)));
  return files.reduce((total, file) => total + (file.isFile() && file.mtimeMs >= since ? file.size : 0), 0);
}

function lakeIn(format, output = newOutput()) {
  const input = newOutput();
  const add = (path, records) => (
    mkdirSync(join(input, path, ".."), { recursive: true }),
    writeFileSync(join(input, path), records.map((each) => JSON.stringify(each)).join("\n"))
  );
  const written = { metadata: [], kept: [] };
  let days = 0;
  add("song_data/1.json", [song(1)]);
  const addDay = () =>
    add(
      `log_data/${++days}.json`,
      Array.from({ length: 200 }, (_, i) => play(1, days * DAY + i, { userId: `${i % 20}` })),
    );
  return {
    /** The bytes that each timed append has left in the tables' metadata, and under `_lake/`. */
    written,
    append: () => (addDay(), run({ input, output, format, keepHistory: KEEP })),
    async timed() {
      addDay();
      const since = Date.now();
      const result = await sparkify(input, {
        output,
        args: ["--format", format, "--keep-history", KEEP],
        env: { TEMPORAL_ADDRESS: undefined },
      });
      written.metadata.push(bytesSince(output, since, (key) => /\/(metadata|_delta_log)\//.test(key)));
      written.kept.push(bytesSince(output, since, (key) => key.startsWith("_lake")));
      return result;
    },
  };
}

/** All that one append sends to `_lake/` on S3, with the working files that its commit deletes again. */
async function bytesSent(proxy, lake) {
  proxy.log.length = 0;
  await lake.append();
  const puts = proxy.log.filter(({ method, path }) => method === "PUT" && path.includes("/_lake/"));
  return puts.reduce((total, { headers }) => total + Number(headers["content-length"]), 0);
}

/**
 * Compares the means of several appends, since some join the short segments of a list, and so
 * write more than the others.
 */
function compareBytes(name, second, late, atMost) {
  figure(name, `${mean(second)} and ${mean(late)} on average, the late ones being ${late.join(", ")}`);
  target(name, mean(late) / mean(second), { atMost });
}

async function compareAges(proxy) {
  const old = { iceberg: lakeIn("iceberg"), delta: lakeIn("delta") };
  const onS3 = lakeIn("iceberg", "s3://lake/appended");
  const sent = [];
  for (let i = 0; i < APPENDS; i++) {
    const [bytes] = await Promise.all([bytesSent(proxy, onS3), ...Object.values(old).map((lake) => lake.append())]);
    sent.push(bytes);
  }
  const lastHundred = sent.slice(-100);
  figure("iceberg on S3, bytes sent to _lake/", `${sent[1]} by the second append, ${sent.at(-1)} by the last`);
  figure("by each of the last hundred", `${mean(lastHundred)} on average, and at most ${Math.max(...lastHundred)}`);
  target("the last against the second", sent.at(-1) / sent[1], { atMost: 2 });

  for (const format of Object.keys(old)) {
    const young = [0, 1, 2, 3, 4].map(() => lakeIn(format));
    for (const lake of young) await lake.append();
    const [second, late] = await medians(young.length, [(round) => young[round].timed(), () => old[format].timed()]);
    figure(`${format}: the second append, and a late one`, `${time(second)} and ${time(late)}`);
    target("time", late.seconds / second.seconds, { atMost: 1.5 });
    const compare = (name, part, atMost) =>
      compareBytes(
        name,
        young.flatMap((lake) => lake.written[part]),
        old[format].written[part],
        atMost,
      );
    compare("bytes of the tables' metadata", "metadata", 1.5);
    compare("bytes that stay under _lake/", "kept", 2);
  }
}

export async function appends() {
  console.log(`\nOne more day after ${APPENDS} daily appends`);
  await withS3(undefined, async (s3) => {
    const proxy = await startProxy(s3.env.AWS_ENDPOINT_URL);
    await withStandingWorker({ env: { ...s3.env, AWS_ENDPOINT_URL: proxy.endpoint } }, (env) => {
      process.env.TEMPORAL_ADDRESS = env.TEMPORAL_ADDRESS;
      return compareAges(proxy);
    }).finally(() => {
      delete process.env.TEMPORAL_ADDRESS;
      proxy.stop();
    });
  });
}
