import { expect, test } from "vitest";
import { parseDefinition } from "../../lake/domain/definition/parse.ts";
import { parseMaintenance } from "../../lake/domain/run/maintenance-check.ts";
import { givenOptions } from "../../lake/domain/run/options.ts";
import { newFolder } from "../support/places.js";
import { cli } from "../support/processes.js";

const usersOf = (users) => parseMaintenance("erase", { lake: "lake", users }).users;
const inputOf = (input) => parseDefinition({ lake: "lake", logs: { from: "data", ...input } }, "/").logs[0];
const optionsOf = (options) => givenOptions({ lake: "lake", ...options });

test.each(["26, 49", "26,49", "26;49", "26 49", "26\t49", "ann,bob", "a@b.no c@d.no", "[26]", '["ann"]'])(
  "the users %j are refused as a list in one text, and are one id inside a list",
  (text) => {
    expect(() => usersOf(text)).toThrow(/users.* must be a list with one id in each item/);
    expect(usersOf([text])).toEqual([text]);
  },
);

test.each([26, "26", "u-77", "Mary Ann", "Doe, Jane", "user 7", "auth0|12345"])("%j is one user", (id) => {
  expect(usersOf(id)).toEqual([String(id)]);
});

test("ids on lines of their own are several users", () => {
  expect(usersOf("26\r\n49\n")).toEqual(["26", "49"]);
});

test.each([["26,49"], ["26,", "49"]])("erase --user %s is refused", async (...ids) => {
  expect(await cli(["erase", "--lake", newFolder(), "--user", ...ids])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("Give each id as an argument of its own"),
  });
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
