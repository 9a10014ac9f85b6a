import { expect, test } from "vitest";
import { inWaves } from "../../activities/sql/plan.ts";
import { contentsOfFiles, pathOfResult, staleResults, wantedResults } from "../../activities/sql/stale-days.ts";
import { periodPath } from "../../lake/domain/layout/paths.ts";

const query = (kind, name, byDay, ...reads) => ({ kind, name, byDay, reads, recipe: name });
const QUERIES = [
  query("table", "daily", true, "songplays"),
  query("table", "titled", true, "daily", "songs"),
  query("table", "total", false, "daily"),
  query("check", "sane", true, "total"),
  query("check", "named", false, "songs"),
];

function resultsOf({ days = { 1: "a", 2: "b" }, songs = "s", queries = QUERIES }) {
  const files = Object.entries(days).map(([day, content]) => ({ path: periodPath("songplays", Number(day)), content }));
  const contents = new Map([
    ["songplays", contentsOfFiles(files, true)],
    ["songs", { whole: songs }],
  ]);
  return wantedResults(queries, contents, Object.keys(days).map(Number));
}

const staleAfter = (change, toRecheck = []) =>
  staleResults(resultsOf(change), resultsOf({}), toRecheck).map(({ name, day }) => `${name} ${day ?? "whole"}`);

test.each([
  ["nothing", {}, []],
  ["one day", { days: { 1: "a", 2: "c" } }, ["daily 2", "titled 2", "total whole", "sane 1", "sane 2"]],
  ["a day that goes", { days: { 1: "a" } }, ["total whole", "sane 1"]],
  ["a dimension", { songs: "t" }, ["titled 1", "titled 2", "named whole"]],
  [
    "one table's SQL",
    { queries: QUERIES.with(2, { ...QUERIES[2], recipe: "other" }) },
    ["total whole", "sane 1", "sane 2"],
  ],
])("a change of %s reaches only the days and queries that can see it", (_, change, expected) => {
  expect(staleAfter(change)).toEqual(expected);
});

test("a file that a crashed run may have touched is worked out again, and nothing that reads it is", () => {
  expect(staleAfter({}, [pathOfResult({ name: "daily", day: 1 })])).toEqual(["daily 1"]);
});

test("a query runs in the first wave after the tables that it reads", () => {
  const names = (waves) => waves.map((wave) => wave.map(({ name }) => name));
  expect(names(inWaves(QUERIES))).toEqual([["daily", "named"], ["titled", "total"], ["sane"]]);
  expect(names(inWaves(QUERIES.slice(2)))).toEqual([["total", "named"], ["sane"]]);
});
