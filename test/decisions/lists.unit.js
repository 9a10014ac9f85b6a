import { expect, test } from "vitest";
import { parseDefinition } from "../../lake/domain/definition/parse.ts";
import { looksLikeList } from "../../lake/domain/run/input-check.ts";
import { parseMaintenance } from "../../lake/domain/run/maintenance-check.ts";
import { givenOptions } from "../../lake/domain/run/options.ts";

const usersOf = (users) => parseMaintenance("erase", { lake: "lake", users }).users;
const inputOf = (input) => parseDefinition({ lake: "lake", logs: { from: "data", ...input } }, "/").logs[0];
const optionsOf = (options) => givenOptions({ lake: "lake", ...options });

test.each(["26, 49", "26,49", "26,", "26;49", "26 49", "26\t49", "ann,bob", "a@b.no c@d.no", "[26]", '["ann"]'])(
  "%j looks like a list",
  (text) => expect(looksLikeList(text)).toBe(true),
);

test.each(["26", "u-77", "Mary Ann", "user 7", "auth0|12345"])("%j looks like one item", (text) => {
  expect(looksLikeList(text)).toBe(false);
});

test("ids on lines of their own are several users", () => {
  expect(usersOf("26\r\n49\n")).toEqual(["26", "49"]);
});

test.each([
  ["playPages", "Play, listen"],
  ["playPages", "Play, Listen"],
  ["exclude", "*.tmp, *.bak"],
  ["exclude", "*.tmp *.bak"],
])("%s: %s is refused, and is one item inside a list", (key, text) => {
  expect(() => inputOf({ [key]: text })).toThrow(new RegExp(`${key} must be a list`));
  expect(inputOf({ [key]: [text] })[key]).toEqual([text]);
});

test.each([
  ["playPages", "Song Played"],
  ["exclude", "*.{tmp,bak}"],
  ["exclude", "[0-9]*"],
])("%s: %s is one item", (key, text) => {
  expect(inputOf({ [key]: text })[key]).toEqual([text]);
});

test.each([
  { field: "song=title, artist=band" },
  { field: ["song=title artist=band"] },
  { keepFields: '["a", "b"]' },
  { keepFields: "a; b" },
])("the option %j is refused", (options) => {
  expect(() => optionsOf(options)).toThrow(/must be/);
});
