import { expect, test } from "vitest";
import { withEarlySync } from "../../activities/cache/early-sync.ts";
import { toFrame } from "../../lake/core/columns/frame.ts";
import { loadRows, saveNamed } from "../../lake/domain/state/arrow-files.ts";

function storeInMemory() {
  const files = new Map();
  return {
    files,
    root: "/lake",
    concurrency: 1,
    read: async (key) => files.has(key) && { bytes: Buffer.from(files.get(key)), version: "" },
    write: async (key, bytes) => Boolean(files.set(key, bytes)),
  };
}

test("a kept file is checked on each read", async () => {
  const lake = storeInMemory();
  const shape = { n: "double?" };
  const rows = Array.from({ length: 100 }, (_, n) => ({ n: n % 7 ? n : null }));
  const key = await saveNamed(lake, "numbers", toFrame(shape, rows));
  expect(await loadRows(lake, key, shape)).toEqual(rows);

  const bytes = lake.files.get(key);
  for (const at of [0, bytes.length >> 1, bytes.length - 1]) {
    bytes[at] ^= 1;
    await expect(loadRows(lake, key, shape)).rejects.toThrow("is damaged");
    bytes[at] ^= 1;
  }
  lake.files.delete(key);
  await expect(loadRows(lake, key, shape)).rejects.toThrow("is missing");
});

test("a step fails if a large file that the lake is to keep cannot be flushed", async () => {
  const flushed = [];
  async function sync([key]) {
    flushed.push(key);
    throw new Error("the disk has failed");
  }
  const { lake, flush } = withEarlySync({ ...storeInMemory(), sync }, { folder: "_lake/runs/1" });
  await lake.write("_lake/runs/1/staged.arrow", Buffer.alloc(1e6));
  await lake.write("songs/small.parquet", Buffer.alloc(100));
  await flush();
  await lake.write("events/large.parquet", Buffer.alloc(1e6));
  await expect(flush()).rejects.toThrow("the disk has failed");
  expect(flushed).toEqual(["events/large.parquet"]);
});
