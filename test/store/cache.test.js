import { fstatSync, readdirSync } from "node:fs";
import fc from "fast-check";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { emptyCacheFile, openCacheFile } from "../../activities/cache/cache-file.ts";
import { RecentFiles } from "../../activities/cache/recent-files.ts";
import { fingerprint } from "../../lake/checksum.ts";
import { seeded } from "../support/arbitraries.js";
import { newFolder } from "../support/places.js";

const BYTES = Buffer.from("some staged rows");
const newUrl = () => `s3://lake/_lake/runs/${crypto.randomUUID()}/days.arrow`;
const recalled = (files, url) => files.recall(url, { fromOtherSteps: true })?.bytes;

function newCache() {
  const { file, close } = openCacheFile();
  onTestFinished(close);
  return file;
}

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

test("a step recalls its own files at once, and another step only when the first has succeeded", () => {
  const cache = newCache();
  const first = new RecentFiles(cache);
  const second = new RecentFiles(cache);
  const url = newUrl();
  first.remember(url, BYTES);
  expect(recalled(first, url)).toEqual(BYTES);
  expect(recalled(second, url)).toBeUndefined();

  first.share();
  expect(recalled(second, url)).toEqual(BYTES);
  expect(second.recall(url, { fromOtherSteps: false })).toBeUndefined();
});

test("a full cache gives a file's own bytes or nothing, and always has the newest file", () => {
  const cache = { ...newCache(), capacity: 100 };
  let overwritten = 0;
  fc.assert(
    fc.property(
      fc.array(fc.uint8Array({ minLength: 1, maxLength: 24 }), { maxLength: 40, size: "max" }),
      (contents) => {
        const files = new RecentFiles(cache);
        const written = contents.map((bytes) => ({ url: newUrl(), bytes: Buffer.from(bytes) }));
        for (const { url, bytes } of written) {
          files.remember(url, bytes);
          expect(recalled(files, url)).toEqual(bytes);
        }
        for (const { url, bytes } of written) {
          expect([bytes, undefined]).toContainEqual(recalled(files, url));
          if (!recalled(files, url)) overwritten++;
        }
        expect(fstatSync(cache.descriptor).size).toBeLessThanOrEqual(100);
      },
    ),
    seeded(50),
  );
  expect(overwritten).toBeGreaterThan(0);
});

test("a kept file that came damaged from S3 is never recalled", () => {
  const files = new RecentFiles(newCache());
  const url = `s3://lake/_lake/kept/events-${fingerprint(BYTES)}.arrow`;
  files.remember(url, Buffer.from("some staged r0ws"));
  expect(recalled(files, url)).toBeUndefined();
  files.remember(url, BYTES);
  expect(recalled(files, url)).toEqual(BYTES);
});

test.each([
  ["on request", emptyCacheFile],
  ["after two hours", () => vi.advanceTimersByTime(2 * 3_600_000)],
])("the cache is emptied %s", (_, empty) => {
  vi.useFakeTimers();
  const cache = newCache();
  const files = new RecentFiles(cache);
  const url = newUrl();
  files.remember(url, BYTES);
  expect(fstatSync(cache.descriptor).size).toBe(BYTES.length);

  empty(cache);
  expect(fstatSync(cache.descriptor).size).toBe(0);
  expect(recalled(files, url)).toBeUndefined();
});

test("the cache has no name in the temporary folder, so a killed worker leaves nothing behind", () => {
  const folder = newFolder();
  vi.stubEnv("TMPDIR", folder);
  expect(newCache()).toBeDefined();
  expect(readdirSync(folder)).toEqual([]);
});

test.each([
  ["without a temporary folder", "TMPDIR", "/no/such/folder"],
  ["with SPARKIFY_S3_CACHE=false", "SPARKIFY_S3_CACHE", "false"],
])("%s, nothing is kept and nothing fails", (_, name, value) => {
  vi.stubEnv(name, value);
  const files = new RecentFiles(newCache());
  const url = newUrl();
  files.remember(url, BYTES);
  expect(recalled(files, url)).toBeUndefined();
});
