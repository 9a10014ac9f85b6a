import { chmodSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { forget, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { buildRelease, hasRelease } from "../support/releases.js";
import { built, EXPIRED } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { newFolder, newPrefix, put } from "../support/places.js";
import { ALONE } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, song } from "../support/records.js";

// Rule 4: no guess removes a row.

useCluster();
const logOf = (region, day) => ({ [`log_data/${day}.json`]: [play(1, day * DAY, { userId: region })] });

test.concurrent(
  "two regions with the same file names keep their rows, though one file is delivered to both",
  async () => {
    const [east, west, output] = [newFolder(), newFolder(), newFolder()];
    async function deliver(input, files) {
      await put(input, { "song_data/1.json": [song(1)], ...files });
      const summary = await run({ input, output });
      await put(input, EXPIRED);
      return summary;
    }
    for (const day of [1, 2, 3]) {
      await deliver(east, logOf("east", day));
      await deliver(west, logOf("west", day));
    }
    await deliver(east, logOf("both", 4));
    expect(await deliver(west, logOf("both", 4))).toMatchObject({ plays: 7, removesRows: false });
    await deliver(east, logOf("east", 5));
    expect(await deliver(west, logOf("west", 5))).toMatchObject({ plays: 9, removesRows: false });
  },
);

test.concurrent(
  "files of one size, written in one clock tick, are two sources, and so are those beside empty ones",
  async () => {
    const empty = { "log_data/a.json": "", "log_data/b.json": "", "song_data/1.json": [song(1)] };
    const [east, west, output] = [newFolder(), newFolder(), newFolder()];
    await Promise.all([put(east, { ...empty, ...logOf("east", 1) }), put(west, { ...empty, ...logOf("west", 1) })]);
    await run({ input: east, output });
    await put(east, EXPIRED);
    expect(await run({ input: west, output })).toMatchObject({ plays: 2, removesRows: false });
  },
);

test.concurrent.for([
  ["an error page", "<html>503</html>"],
  ["an error in JSON", '{"error":"denied"}'],
])("--moved-from onto a copy that is %s keeps the rows of the readable source", async ([, garbage]) => {
  const { input, lake } = await built();
  const logs = { "log_data/01.json": garbage, "log_data/02.json": garbage, "log_data/03.json": garbage };
  const copy = await put(newFolder(), { ...basics(), ...logs });
  await run({ input: copy, output: lake, maxRejects: "100%" });
  const { warnings } = await run({ input: copy, output: lake, movedFrom: input, maxRejects: "100%" });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
  expect(warnings.join()).toContain("02.json");
});

test.concurrent("hourly folders whose files all have one name are no move, and get no warning for each", async () => {
  const [raw, output] = [newPrefix("raw"), newFolder()];
  const songs = await put(newFolder(), { "1.json": [song(1)] });
  for (const hour of [0, 1, 2, 3]) {
    const logs = await put(`${raw}/hour=${hour}`, { "part-00000.json": [play(1, hour * 3_600_000)] });
    expect(await run({ songs, logs, output })).toMatchObject({ plays: hour + 1, warnings: [] });
  }
});

test.skipIf(!(await hasRelease("1ad9ed8")))(
  "a file that a lake of format 1 has forgotten stays forgotten when its times change",
  async () => {
    const lake = newFolder();
    const input = await put(newFolder(), basics());
    await buildRelease("1ad9ed8")(["run", "--input", input, "--output", lake], { env: ALONE }).ended;
    await forget({ lake, sources: [join(input, "log_data/02.json")] });
    chmodSync(join(input, "log_data/02.json"), 0o600);
    expect(await run({ input, output: lake })).toMatchObject({ plays: 3 });
  },
);
