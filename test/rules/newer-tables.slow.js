import { describe, expect, test } from "vitest";
import { convert, erase, forget, repair, rollback, run } from "../../client/index.ts";
import { FORMATS } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { backUp, built, EXPIRED, faultsIn } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { checksums, newFolder, newPrefix, put } from "../support/places.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, song } from "../support/records.js";

// Rule 1: the tables may be newer than _lake/.

useCluster();
const LATER = {
  "log_data/04.json": [play(4, 3 * DAY, { userId: "7" }), play(9, DAY + 5, { userId: "8" })],
  "song_data/4.json": [song(4)],
};

/** A lake that has loaded LATER, with the _lake/ from before that, and no raw file. */
async function restoredLake(options, place) {
  const { input, lake, again } = await built(basics(), options, place);
  const restore = await backUp(lake);
  await put(input, LATER);
  await again(options);
  await put(input, EXPIRED);
  await restore();
  return { input, lake };
}

describe.concurrent.each(FORMATS)("as %s", (format) => {
  test.for([
    ["a folder", newFolder],
    ["S3", () => newPrefix("lake")],
  ])("in %s, every command refuses an older _lake/, and repair keeps the newer rows", async ([, newPlace]) => {
    const { input, lake } = await restoredLake({ format }, newPlace());
    const before = await checksums(lake);
    expect(await faultsIn(lake)).not.toEqual([]);
    for (const command of [
      () => run({ lake }),
      async () => run({ input: await put(newFolder(), basics()), output: lake, mode: "overwrite" }),
      () => rollback({ lake }),
      () => forget({ lake, sources: [`${input}/log_data/01.json`] }),
      () => erase({ lake, users: ["2"] }),
      () => convert({ lake, format: format === "hive" ? "delta" : "hive" }),
    ])
      await expect(command()).rejects.toThrow(/that no manifest names[^]*sparkify repair/);
    expect(await checksums(lake)).toEqual(before);

    expect(await repair({ lake })).toMatchObject({
      removesRows: false,
      warnings: expect.arrayContaining([expect.stringContaining("The tables were newer than _lake/")]),
    });
    expect(await readLake(lake)).toEqual(expectedLake({ ...basics(), ...LATER }));
    expect(await faultsIn(lake)).toEqual([]);
  });

  test("repair keeps the unmatched plays that a later run added to a lake that left them out", async () => {
    const { input, lake, again } = await built(basics(), { format, matchedOnly: true });
    const restore = await backUp(lake);
    await again();
    await put(input, EXPIRED);
    await restore();
    await repair({ lake });
    expect(await readLake(lake)).toEqual(expectedLake(basics()));
  });

  test("repair keeps the rows of a lake that was converted after the backup", async () => {
    const { input, lake, again } = await built(basics(), { format });
    const restore = await backUp(lake);
    await convert({ lake, format: FORMATS[(FORMATS.indexOf(format) + 1) % 3] });
    await put(input, LATER);
    await again();
    await put(input, EXPIRED);
    await restore();
    await expect(run({ lake })).rejects.toThrow(/sparkify repair/);
    await repair({ lake });
    expect(await readLake(lake)).toEqual(expectedLake({ ...basics(), ...LATER }));
    expect(await faultsIn(lake)).toEqual([]);
  });
});

test("repairing an hourly lake without _lake/ reports no row as removed", async () => {
  const { lake } = await built(basics(), { format: "iceberg", hourlyFrom: 2 });
  expect(await repair({ lake: await put(lake, { _lake: null }) })).toMatchObject({ removesRows: false });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
});
