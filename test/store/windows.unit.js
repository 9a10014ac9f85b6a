import { expect, test, vi } from "vitest";
import { child, isWithin, parseLocation, realLocation, splitLocation } from "../../lake/core/store/location.ts";

vi.mock("node:path", async (original) => (await original()).win32);

test.each([
  ["C:\\Users\\me\\lake", "C:/", "Users/me/lake"],
  ["d:/data\\logs\\", "d:/", "data/logs"],
  ["\\\\server\\share\\raw\\a.json", "//server/share", "raw/a.json"],
])("by Windows' rules, %s is the root %s and the key %s", (text, root, key) => {
  const location = parseLocation(text);
  expect(splitLocation(location)).toEqual({ root, key });
  expect(isWithin(realLocation(`${location}/below`), child(root, key))).toBe(true);
});
