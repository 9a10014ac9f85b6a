import { expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { built, faultsIn, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { checksums, newFolder, put } from "../support/places.js";
import { readLake } from "../support/reader.js";
import { basics, play } from "../support/records.js";

useCluster();

test("--no-events takes the table away, and the next run brings it back without the input", async () => {
  const { input, lake, again } = await built();
  await put(input, { log_data: null });
  const { tables, warnings } = await again({ noEvents: true });
  expect(tables).not.toHaveProperty("events");
  expect(warnings.at(-1)).toMatch(/^Removed rows: 6 from events/);
  expect(await readLake(lake)).toEqual(expectedLake(basics(), { noEvents: true }));
  const notices = [];
  expect(
    await rowsOf(lake, "SELECT count(*), count(song) FROM plays", { onNotice: (text) => notices.push(text) }),
  ).toEqual([[5, 4]]);
  expect(notices).toEqual([expect.stringContaining("no events table")]);
  expect(await faultsIn(lake)).toEqual([]);
  await again();
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
});

test("a change of --keep-fields reads the logs again, counts their bad records anew, and says how many are gone", async () => {
  const files = {
    ...basics(),
    "log_data/01.json": [play(1, 1, { device: "tv" }), play(1, 0, { ts: "bad" })],
    "log_data/02.json": [play(1, 2, { device: "car" })],
  };
  const { input, lake, again } = await built(files, { maxRejects: 1 });
  await put(input, { "log_data/02.json": null });
  await expect(again({ keepFields: "device" })).rejects.toThrow(/^Bad records: 1 of 3/);
  expect(await again({ keepFields: "device", maxRejects: 1 })).toMatchObject({
    filesRead: 2,
    warnings: [expect.stringMatching(/1 source that the lake has read is gone/)],
  });
  expect(await rowsOf(lake, "SELECT extra ->> 'device' FROM events ORDER BY event_id")).toEqual([
    ["tv"],
    [null],
    [null],
  ]);
  expect(await again({ keepFields: "device" })).toMatchObject({ filesRead: 0, warnings: [] });
});

test("an event that is no play and cannot be stored fails no run", async () => {
  const { summary } = await built(
    { ...basics(), "log_data/odd.json": [{ page: "Error", ts: "soon" }] },
    { maxRejects: 0 },
  );
  expect(summary).toMatchObject({ rejects: 1, tables: { events: { rows: 6 } } });
});

test.each([
  ["a table", { "events/year=2018/month=11/part-00000.parquet": "theirs" }, undefined],
  ["a table with our names", { "events/year=2018/month=11/part-2018-11-01.parquet": "theirs" }, undefined],
  ["the input", { "events/1.json": [play(1, 1)] }, "events"],
])("events/ that is %s of someone else is left alone in every mode", async (_, theirs, logs) => {
  const [input, output] = [await put(newFolder(), basics()), await put(newFolder(), theirs)];
  const isTheirs = (key) => key.startsWith("events/");
  const before = await checksums(output, isTheirs);
  for (const mode of ["append", "overwrite"]) {
    const { warnings, tables } = await run({ input, logs: logs && `${output}/${logs}`, output, mode });
    expect(warnings).toEqual([expect.stringMatching(/events is not this pipeline's, so it is left alone/)]);
    expect(tables).not.toHaveProperty("events");
  }
  expect(await checksums(output, isTheirs)).toEqual(before);
  expect(await faultsIn(output)).toEqual([]);
});
