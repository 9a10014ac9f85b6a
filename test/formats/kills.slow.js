import { cpSync } from "node:fs";
import { expect, test } from "vitest";
import { useCluster } from "../support/cluster.js";
import { killedAfter } from "../support/kills.js";
import { built, faultsIn, rowsOf } from "../support/lakes.js";
import { expectedLake, KEYS } from "../support/model.js";
import { checksums, get, isTableFile, keysIn, newFolder, put } from "../support/places.js";
import { expectOneOf, readLake } from "../support/reader.js";
import { basics, revisions } from "../support/records.js";
import { formatOfTable, snapshotsOf } from "../support/snapshots.js";

useCluster();
const REVISED = { ...basics(), ...revisions() };
const [BEFORE, AFTER] = [expectedLake(basics()), expectedLake(REVISED)];
const manifestOf = async (lake) => JSON.parse(await get(lake, "_lake/manifest.json"));

/** Kills a command on a fresh copy of a lake after more and more file changes, until it gets through. */
async function* killedThroughout(original, stride, argsOf) {
  const saved = newFolder();
  cpSync(original, saved, { recursive: true });
  for (let changes = 20; await killedAfter(changes, argsOf); changes += stride) {
    yield changes;
    await put(original, Object.fromEntries([...Object.keys(KEYS), "_lake"].map((name) => [name, null])));
    cpSync(saved, original, { recursive: true });
  }
}

test.concurrent.each(["iceberg", "delta"])(
  "a reader that polls %s during runs and kills sees each table only as a commit left it",
  async (format) => {
    const { input, lake, again } = await built(basics(), { format });
    await put(input, revisions());
    const seen = new Set();
    for (let [changes, isKilled] = [20, true]; isKilled; changes += 9) {
      let isOver = false;
      const killing = killedAfter(changes, ["run", "--lake", lake]).finally(() => (isOver = true));
      do {
        const tables = await readLake(lake);
        expectOneOf(tables, BEFORE, AFTER);
        seen.add(
          Object.keys(KEYS).filter((table) => tables[table].at(-1)?.[KEYS[table]] === AFTER[table].at(-1)[KEYS[table]])
            .length,
        );
      } while (!isOver);
      isKilled = await killing;
    }
    await again();
    expect([await readLake(lake), await faultsIn(lake), await snapshotsOf(lake, "songplays")]).toEqual([AFTER, [], 2]);
    expect(seen.size).toBeGreaterThan(1);
  },
);

test.concurrent.each([
  ["hive", "iceberg"],
  ["iceberg", "delta"],
  ["delta", "hive"],
])(
  "a conversion from %s to %s that is killed leaves one or the other, and a plain run clears up",
  async (from, to) => {
    const { lake, again } = await built(basics(), { format: from });
    const plain = await checksums(lake, (key) => /^\w+\/.*\.parquet$/.test(key) && isTableFile(key));
    const outcomes = new Set();
    for await (const changes of killedThroughout(lake, 8, ["convert", "--lake", lake, "--format", to])) {
      const format = (await manifestOf(lake)).options.format ?? "hive";
      outcomes.add(format);
      expect(await rowsOf(lake, "SELECT count(*) FROM songplays"), `${changes}`).toEqual([[5]]);
      const globbed = await checksums(lake, (key) => /^\w+\/.*\.parquet$/.test(key) && isTableFile(key));
      // Until the commit, not even a glob over Hive's folders finds a file of the conversion.
      expect(from === "hive" && format === "hive" ? globbed : plain).toEqual(plain);
      await again();
      expect(
        [formatOfTable("users", await keysIn(lake)), await readLake(lake), await faultsIn(lake)],
        `${changes}`,
      ).toEqual([format, BEFORE, []]);
    }
    expect([...outcomes]).toEqual([from, to]);
  },
  1_200_000,
);
