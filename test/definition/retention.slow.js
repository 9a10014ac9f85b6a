import { expect, test } from "vitest";
import { repair, rollback, run } from "../../client/index.ts";
import { FORMATS } from "../support/arbitraries.js";
import { daysLater } from "../support/clock.js";
import { useCluster } from "../support/cluster.js";
import { keepingFrom, project } from "../support/definitions.js";
import { deleteKept, faultsIn, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { jsonLines, put } from "../support/places.js";
import { readLake } from "../support/reader.js";
import { DAY, NOV_1, play, song } from "../support/records.js";
import { filesWith } from "../support/traces.js";

useCluster();

const onDay = (day) => [
  play(1, day * DAY, { userId: `only-day-${day}` }),
  play(1, (day + 1) * DAY - 1, { location: `place-of-day-${day}` }),
];
const FILES = {
  "song_data/1.json": [song(1)],
  "log_data/a.json": onDay(0),
  "log_data/b.json": [...onDay(1), ...onDay(2)],
  "log_data/c.json": onDay(3),
};
const from = (day) =>
  expectedLake(
    Object.fromEntries(
      Object.entries(FILES).map(([path, records]) => [
        path,
        records.filter(({ ts = Infinity }) => ts >= NOV_1 + day * DAY),
      ]),
    ),
  );

test("a new or shorter retention counts against maxRemoved, a rollback undoes it, and a longer one reads the days again", async () => {
  const { lake, change } = await project(FILES);
  await change({});
  await expect(change({ retention: keepingFrom(1) })).rejects.toThrow(/2 of the 8 rows of songplays.*--max-removed 1%/);
  expect(await change({ retention: keepingFrom(1) }, { maxRemoved: "100%" })).toMatchObject({
    removesRows: true,
    filesRead: 0,
  });
  expect(await readLake(lake)).toEqual(from(1));
  await expect(change({ retention: keepingFrom(2) })).rejects.toThrow("2 of the 6 rows of songplays");
  await rollback({ lake });
  expect(await readLake(lake)).toEqual(from(0));

  await change({ retention: keepingFrom(3) }, { maxRemoved: "100%" });
  expect(await change({ retention: keepingFrom(2) })).toMatchObject({ filesRead: 1 });
  expect([await readLake(lake), await faultsIn(lake)]).toEqual([from(2), []]);
});

test("an old event is never taken in, the run says so, and a repair does not bring it back", async () => {
  const { home, lake, change } = await project(FILES, { retention: keepingFrom(2) });
  expect((await change({})).warnings).toEqual([
    expect.stringMatching(/keeps the days from 2018-11-03 on, so the earlier events in 2 files were not taken in/),
  ]);
  await put(home, { "log_data/late.json": [play(1, 5, { location: "place-of-day-0" })] });
  await run({ lake });
  await deleteKept(lake, "events");
  await repair({ lake });
  expect([await readLake(lake), await filesWith(lake, "-day-0"), await filesWith(lake, "-day-1")]).toEqual([
    from(2),
    [],
    [],
  ]);
  expect(await run({ lake })).toMatchObject({ filesRead: 0, warnings: [] });
});

test.concurrent.each(FORMATS)(
  "in %s, days that come of age count against no limit, and leave with the history",
  async (format) => {
    const bad = `${jsonLines(onDay(0))}{"location":"bad-of-day-0"\n`;
    const { home, lake, change } = await project(
      { ...FILES, "log_data/a.json": bad },
      { format, retention: keepingFrom(0), keepHistory: "2h", maxRemoved: 0, maxRejects: 1 },
    );
    await change({});

    const aged = await daysLater(2, ["run", "--lake", lake]);
    expect(aged).toMatchObject({
      removesRows: false,
      warnings: [],
      tables: { songplays: { removed: 4, expired: 4 }, users: { removed: 2, expired: 2 } },
    });
    expect(await readLake(lake)).toEqual(from(2));
    expect(await filesWith(lake, "-day-0")).not.toEqual([]);

    await daysLater(2.1, ["run", "--lake", lake]);
    expect([await filesWith(lake, "-day-0"), await filesWith(lake, "-day-1"), await faultsIn(lake)]).toEqual([
      [],
      [],
      [],
    ]);

    // A real loss is not hidden by days that expire in the same run.
    await put(home, { "log_data/c.json": onDay(3).slice(0, 1) });
    await expect(daysLater(3, ["run", "--lake", lake])).rejects.toThrow("would remove 1 of the 4 rows of songplays");
    expect(await rowsOf(lake, "SELECT count(*) FROM songplays")).toEqual([[4]]);
  },
);
