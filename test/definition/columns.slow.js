import { join } from "node:path";
import { expect, test } from "vitest";
import { convert, erase, repair, rollback, run } from "../../client/index.ts";
import { FORMATS } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { COLUMNS, project, withOwnFields } from "../support/definitions.js";
import { deleteKept, EXPIRED, faultsIn, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { get, keysIn, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play } from "../support/records.js";
import { snapshotsOf } from "../support/snapshots.js";
import { filesWith } from "../support/traces.js";

useCluster();
const { raw, modelled } = withOwnFields();

async function expectColumns(lake, columns) {
  expect(await readLake(lake)).toEqual(expectedLake(modelled, { columns }));
  expect(await faultsIn(lake)).toEqual([]);
}

async function icebergMetadata(lake) {
  const version = await get(lake, "events/metadata/version-hint.text");
  return JSON.parse(await get(lake, `events/metadata/v${version}.metadata.json`));
}

test.concurrent.each(FORMATS)(
  "columns are added to and dropped from a live %s lake, and a rollback brings them back",
  async (format) => {
    const { home, lake, change } = await project(raw, { format });
    await change({});
    const added = await change({ columns: COLUMNS });
    expect(added).toMatchObject({ removesRows: false, warnings: [] });
    await expectColumns(lake, COLUMNS);
    expect(await rowsOf(lake, "SELECT count(device), count_if(skipped) FROM plays")).toEqual(
      await rowsOf(lake, "SELECT count(device), count_if(skipped) FROM songplays"),
    );

    await put(home, EXPIRED);
    const fewer = { logs: { skipped: "boolean" } };
    await change({ columns: fewer });
    await expectColumns(lake, fewer);
    await rollback({ lake });
    await expectColumns(lake, COLUMNS);
    expect(
      format === "hive" || (await snapshotsOf(lake, "events")) === 4,
      "whether each change has kept its snapshot",
    ).toBe(true);

    await convert({ lake, format: FORMATS[(FORMATS.indexOf(format) + 1) % 3] });
    await expectColumns(lake, COLUMNS);
  },
);

test.concurrent.each(FORMATS)(
  "a repair of a %s lake keeps the own columns' values, whatever is lost",
  async (format) => {
    const { home, lake, change } = await project(raw, { format, columns: COLUMNS });
    await change({});
    await put(home, EXPIRED);
    for (const harm of [() => deleteKept(lake, "(songs|events)"), () => put(lake, { _lake: null })]) {
      await harm();
      await repair({ lake });
      await expectColumns(lake, COLUMNS);
    }

    await put(lake, { _lake: null, "_definition.json": null });
    expect((await repair({ lake })).warnings).toContainEqual(expect.stringContaining("The lake's definition was lost"));
    await expectColumns(lake, COLUMNS);
    await expect(run({ lake })).rejects.toThrow("sparkify apply");
    await put(home, raw);
    await change({});
    await expectColumns(lake, COLUMNS);
  },
);

test("an Iceberg table keeps its identity, and no column ever gets another's id", async () => {
  const { lake, change } = await project(raw, { format: "iceberg" });
  await change({});
  const first = await icebergMetadata(lake);
  for (const logs of [{ order: "int64" }, {}, { order: "text", device: "text" }]) await change({ columns: { logs } });

  const last = await icebergMetadata(lake);
  expect(last["table-uuid"]).toBe(first["table-uuid"]);
  expect(last.snapshots.map((each) => each["schema-id"])).toEqual([0, 1, 0, 2]);
  expect(last.schemas.map(({ fields }) => fields.slice(19).map(({ id, name }) => `${id} ${name}`))).toEqual([
    ["20 month"],
    ["20 month", "101 order"],
    ["20 month", "102 order", "103 device"],
  ]);
  expect(last["last-column-id"]).toBe(103);
});

test("a source that is gone gives a new column what it kept in extra, and the rest is counted", async () => {
  const gone = [play(1, 3 * DAY, { context: { device: "tv" }, volume: 3 }), play(1, 3 * DAY + 1, { volume: "loud" })];
  const { home, lake, change } = await project({ ...basics(), "log_data/gone.json": gone }, { keepFields: "all" });
  await change({});
  await put(home, { "log_data/gone.json": null });
  const { warnings } = await change({
    logs: { from: "log_data", fields: { device: "context.device" } },
    columns: { logs: { device: "text", volume: "int64" } },
  });
  expect(warnings).toContainEqual(expect.stringContaining("These values are null: 1 of device, 1 of volume."));
  expect(
    await rowsOf(lake, "SELECT device, volume FROM songplays WHERE start_time >= '2018-11-04' ORDER BY start_time"),
  ).toEqual([
    ["tv", 3],
    [null, null],
  ]);
});

test("a column whose type does not fit the data stops the apply, and the lake keeps its rows and its definition", async () => {
  const { lake, change } = await project(raw);
  await change({});
  await expect(change({ columns: { logs: { device: "int64" } } })).rejects.toThrow(
    /device is "tv", but must be a whole number/,
  );
  expect((await run({ lake })).filesRead).toBe(0);
  await expectColumns(lake, {});
});

test("a dropped column's values leave the lake with its history, and an erasure finds an id that only a column has", async () => {
  const files = {
    ...basics(),
    "log_data/gone.json": [
      play(1, 3 * DAY, { userId: undefined, uid: "ann", ip: "10.1.2.3" }),
      play(1, 3 * DAY + 1, { ip: "10.1.2.4" }),
    ],
  };
  const { home, lake, change } = await project(files, { keepHistory: 0 });
  await change({ columns: { logs: { ip: "text", uid: "text" } } });
  await put(home, { "log_data/gone.json": null });
  await change({ columns: { logs: { uid: "text" } }, logs: { from: "log_data", fields: { userId: "uid" } } });
  expect(await filesWith(lake, "10.1.2.")).toEqual([]);
  await erase({ lake, users: ["ann"] });
  expect(await rowsOf(lake, "SELECT count(*), count(uid) FROM songplays")).toEqual([[6, 0]]);
});

test("columns with the names of aliases and helpers trouble neither verify, the report, the examples nor a lake without events", async () => {
  const names = ["path", "filename", "day", "hour", "date", "plays", "title", "constructor", "state", "removed"];
  const columns = {
    logs: Object.fromEntries(names.map((name) => [name, "text"])),
    songs: { path: "text", file: "text" },
  };
  const { home, lake, change } = await project(basics(), { columns });
  for (const noEvents of [true, false]) {
    await change({ noEvents });
    expect(await faultsIn(lake)).toEqual([]);
    expect(await rowsOf(lake, 'SELECT count(*), count("constructor"), count(state) FROM plays')).toEqual([[5, 0, 0]]);
  }
  expect((await cli(["report", "--out", join(home, "report.html")], { cwd: home })).status).toBe(0);
  expect(await cli(["query", "--example", "plays-by-hour"], { cwd: home })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("5"),
  });
  expect(await keysIn(lake)).toContain("_definition.json");
});
