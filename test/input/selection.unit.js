import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { readAsOf } from "../../lake/domain/input/read-as.ts";
import { entrySelector, urlChooser } from "../../lake/domain/input/selection.ts";
import { parse } from "../support/parse.js";
import { readingFor } from "../support/readings.js";

test.each([
  ["/in/a/history.json", "all"],
  ["/in/a/search.json", "nothing"],
  ["/in/plays/any.csv", "all"],
  ["/in/old/history.json", "nothing"],
  ["/in/takeout.zip", "included entries"],
  ["/in/plays/2024.zip", "all"],
  ["/in/old/takeout.zip", "nothing"],
])("include and exclude take of %s: %s", async (url, expected) => {
  const choose = await urlChooser("/in", { include: ["history.json", "plays/"], exclude: ["old"] });
  expect(choose(url)).toBe(expected);
});

test("include reaches the entries of an archive, unless it names the archive itself", async () => {
  const entriesOf = await entrySelector({ from: "/in", include: ["history.json", "all-*.zip"] });
  const played = (song) => Buffer.from(JSON.stringify({ ts: 1.7e12, song }));
  const archive = zipSync({
    "a/history.json": played("included"),
    "a/search.json": played("other"),
    "part.zip": zipSync({ "history.json": played("included inside"), "search.json": played("other inside") }),
    "all-1.zip": zipSync({ "any.json": played("in a named archive") }),
  });
  const songsIn = async (url) => (await parse(archive, { reading: entriesOf(url) })).rows.map(({ song }) => song);
  expect(await songsIn("/in/takeout.zip")).toEqual(["included", "included inside", "in a named archive"]);
  expect(await songsIn("/in/all-2.zip")).toHaveLength(5);
  expect(entriesOf("/in/history.json")).toBeUndefined();
});

const header = ["user", "played_at", "", "song"];
const reading = readingFor({ header, fields: { userId: "user", ts: { from: "played_at", unit: "s" } } });

test.each([
  ["commas", '7,1700000000,x,"One, two"\n8,1700000001,y,Trés\n9,soon,z,Four', 3],
  ["tabs, a mark and CRLF", "\ufeff7\t1700000000\tx\tOne, two\r\n8\t1700000001\t\tTrés\r\n9\tsoon\t\tFour\r\n", 3],
  ["comments at the top", "#LOG/1.1\n#TZ/UTC\n7;1700000000;;One, two\n8;1700000001;;Trés\n9;soon;;Four\n", 5],
  ["the same names in a row", "user|played_at||song\n7|1700000000||One, two\n8|1700000001||Trés\n9|soon||Four\n", 4],
])("header names the columns of a file with %s", async (_, content, line) => {
  const { rows, rejects } = await parse(content, { reading });
  expect(rows.map(({ userId, ts, song }) => [userId, ts, song])).toEqual([
    ["7", 1700000000000, "One, two"],
    ["8", 1700000001000, "Trés"],
  ]);
  expect(rejects).toMatchObject([{ line, reason: expect.stringMatching(/^ts is "soon"/) }]);
});

test("under a header, a first cell may look like XML or JSON, and an error page is still named", async () => {
  for (const user of ["<unknown>", "{6F96}"])
    expect((await parse(`${user},1700000000,,One\n`, { reading })).rows).toMatchObject([{ userId: user }]);
  expect((await parse("<html><body>503</body></html>", { reading })).problem).toMatch(/an HTML page/);
});

test("a header that does not fit the file says how", async () => {
  const { rejects } = await parse("7\t1700000000\tOne\n", { reading });
  expect(rejects).toMatchObject([{ line: 1, reason: "the row has 3 cells, and the header has 4" }]);
  const unmapped = await parse("7,1700000000,x,One\n", { reading: readingFor({ header }) });
  expect(unmapped.problem).toMatch(/header lacks the columns that are needed/);
});

test.each([
  ["2024-03-04T10:00:00Z,Paper Boats,Mira,200000\n", /without a header row: .* header: \[/],
  ["Mira\tWorks\tGlass Hill\t04 Mar 2024 10:11\nMira\tWorks\tLate Tram\t04 Mar 2024 10:15", /without a header row/],
  ["Name (full),Größe,When\nA,1,2024-03-04\n", /a CSV table without the columns that are needed/],
])("the table %j is not called bad JSON", async (content, problem) => {
  expect((await parse(content)).problem).toMatch(problem);
});

test("a reading without the newer keys is stored as it always was", () => {
  expect(readAsOf("logs", readingFor({ fields: { song: "title" } }))).toBe("3,song=title");
  expect(readAsOf("logs", readingFor({ fields: { ts: { unit: "s" } } }))).toBe(
    '{"version":3,"holdsBothKinds":false,"keepFields":[],"field":[],"rules":{"ts":{"unit":"s"}},"columns":[],"playPages":[],"masks":[]}',
  );
});
