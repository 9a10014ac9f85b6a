import { expect, test } from "vitest";
import { convert, rollback } from "../../client/api.ts";
import { useCluster } from "../support/cluster.js";
import { built, faultsIn } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { checksums, get, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { isPut } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, revisions } from "../support/records.js";
import { formatOfTable } from "../support/snapshots.js";

const cluster = useCluster();
const MODEL = expectedLake({ ...basics(), ...revisions() });

async function withHistory(format) {
  const { input, lake, again } = await built(basics(), { format });
  await put(input, revisions());
  await again();
  await put(input, { song_data: null, log_data: null });
  return { lake, again };
}

test("a lake goes round the formats without its input, comes back byte for byte, and still rolls back", async () => {
  const { lake } = await withHistory("hive");
  const original = await checksums(lake);
  expect(await convert({ lake, format: "delta", dryRun: true })).toMatchObject({ filesWritten: 12, filesDeleted: 14 });
  expect(await checksums(lake)).toEqual(original);
  for (const format of ["iceberg", "delta", "iceberg", "hive"]) {
    expect(await convert({ lake, format })).toMatchObject({
      removesRows: false,
      tables: { songs: { added: 0 }, songplays: { added: 0 } },
    });
    expect([formatOfTable("songs", await keysIn(lake)), await readLake(lake), await faultsIn(lake)]).toEqual([
      format,
      MODEL,
      [],
    ]);
  }
  expect(await checksums(lake)).toEqual(original);
  await convert({ lake, format: "delta" });
  expect(await rollback({ lake })).toMatchObject({ options: { format: "delta" } });
  expect([formatOfTable("songs", await keysIn(lake)), await readLake(lake)]).toEqual(["delta", expectedLake(basics())]);
});

test("a file that someone adds during a conversion is not deleted with the old format's", async () => {
  const { lake } = await built(basics(), {}, newPrefix("lake"));
  cluster.proxy.rule = async (call) =>
    void (isPut(/kept\/catalog/)(call) && (await put(lake, { "users/theirs.parquet": "x" })));
  await convert({ lake, format: "delta" });
  expect(await faultsIn(lake)).toMatchObject([{ kind: "stray", where: "users/theirs.parquet" }]);
});

test("an overwrite as Iceberg replaces Spark's folder, and an append refuses it", async () => {
  const { lake: spark } = await built();
  const lake = await put(newFolder(), { "users/part-00000.snappy.parquet": await get(spark, "users/part.parquet") });
  await expect(built(basics(), { format: "iceberg" }, lake)).rejects.toThrow(/that this pipeline did not write/);
  const { summary } = await built(basics(), { format: "iceberg", mode: "overwrite" }, lake);
  expect([summary.warnings, await faultsIn(lake)]).toEqual([
    [expect.stringContaining("Deleted 1 file of another writer")],
    [],
  ]);
});
