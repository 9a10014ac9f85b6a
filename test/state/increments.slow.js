import { join } from "node:path";
import { expect, test } from "vitest";
import { convert, repair, run } from "../../client/api.ts";
import { useCluster } from "../support/cluster.js";
import { built, faultsIn, keptFiles } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { newFolder, newPrefix, put } from "../support/places.js";
import { isGet, isPut } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, song } from "../support/records.js";

const cluster = useCluster({ readsFromS3: true });
const HOUR = 3_600_000;

test("a new song has only the days on which it was played joined again, and a changed one its old days too", async () => {
  const files = { ...basics(), "log_data/garbled.json": [play(8, 5 * DAY, { song: "CafÃ©" })] };
  const { input, lake, again } = await built(files, { repairText: true }, newPrefix("lake"));
  async function after(changes) {
    await put(input, changes);
    Object.assign(files, changes);
    cluster.proxy.log.length = 0;
    const { filesWritten } = await again({ repairText: true });
    const reads = cluster.proxy.log.filter(isGet(/kept\/events-/)).length;
    expect(await readLake(lake)).toEqual(expectedLake(files, { repairText: true }));
    return { reads, filesWritten, days: cluster.proxy.log.filter(isPut(/kept\/heard-/)).length };
  }
  expect(await after({ "song_data/7.json": [song(7)] })).toMatchObject({ reads: 0, days: 0 });
  expect(await after({ "song_data/8.json": [song(8, { title: "Café" })] })).toMatchObject({ days: 1 });
  // It takes the place of a song of the second day, under the name of one of the first.
  expect(await after({ "song_data/z.json": [song(9, { song_id: "SO2" })] })).toMatchObject({ days: 2 });
  expect(await after({ "song_data/z.json": [] })).toMatchObject({ days: 2 });
  await put(lake, Object.fromEntries((await keptFiles(lake, "heard")).map((key) => [key, null])));
  expect(await after({ "song_data/9.json": [song(9)] })).toMatchObject({ days: 4 });
  expect(await faultsIn(lake)).toEqual([]);
});

test("files that each reach into every day are read once for all those days, and not once for each", async () => {
  const logOf = (server) =>
    [0, 1, 2, 3, 5, 6, 7, 9].flatMap((day) => [
      play(1, day * DAY + 9 - server),
      play(2, day * DAY + 20, { level: `${server}` }),
    ]);
  const files = {
    ...basics(),
    ...Object.fromEntries([0, 1, 2, 3, 4].map((server) => [`log_data/server-${server}.json`, logOf(server)])),
  };
  const [input, lake] = [newFolder(), newPrefix("lake")];
  // One at a time, so that each has an extract of its own.
  for (const [path, records] of Object.entries(files).filter(([each]) => each.includes("server")))
    await run({ logs: join(await put(input, { [path]: records }), "log_data"), output: lake });
  cluster.proxy.log.length = 0;
  await run({ input: await put(input, basics()), output: lake, repairText: true, noEvents: true });
  expect(await readLake(lake)).toEqual(expectedLake(files, { noEvents: true }));
  // Six extracts, for the join and for time.
  expect(cluster.proxy.log.filter(isGet(/kept\/events-/))).toHaveLength(12);
});

test.each(["iceberg", "delta"])(
  "in %s a large day gets a file an hour, one more hour writes only that, and no key counts as moved",
  async (format) => {
    const hour = (n) => ({
      [`log_data/hour-${n}.json`]: [play(1, n * HOUR), play(2, n * HOUR + HOUR - 1, { page: "Home" })],
    });
    const files = { "song_data/1.json": [song(1)], ...hour(0), ...hour(1) };
    const { input, lake } = await built(files, { format, hourlyFrom: 5 });
    async function after(changes) {
      await put(input, changes);
      Object.assign(files, changes);
      const { tables, filesWritten } = await run({ lake });
      expect([await readLake(lake), await faultsIn(lake)]).toEqual([expectedLake(files), []]);
      return { ...tables.events, filesWritten };
    }
    expect(await after(hour(5))).toMatchObject({ files: 3, added: 2, removed: 0 });
    expect(await after(hour(23))).toMatchObject({ files: 4, added: 2, removed: 0, filesWritten: 3 });
    expect(await convert({ lake, format: "hive", dryRun: true })).toMatchObject({
      tables: { events: { files: 1, added: 0, removed: 0 } },
    });
    await repair({ lake: await put(lake, { _lake: null }) });
    expect(await readLake(lake)).toEqual(expectedLake(files));
    await run({ input, output: lake, hourlyFrom: 5 });
    expect(await after({ "log_data/hour-0.json": [], "log_data/hour-5.json": [] })).toMatchObject({
      files: 1,
      added: 0,
      removed: 4,
    });
  },
);
