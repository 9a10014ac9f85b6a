import { expect, test } from "vitest";
import { inWaves } from "../../activities/sql/plan.ts";
import { contentsOfFiles, pathOfResult, staleResults, wantedResults } from "../../activities/graph/graph.ts";
import { periodPath } from "../../lake/domain/layout/paths.ts";
import { GRAINS } from "../../lake/domain/model/grains.ts";

const query = (kind, name, byDay, ...reads) => ({
  kind,
  name,
  grain: byDay ? GRAINS.day : undefined,
  reads,
  recipe: name,
});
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

test("a coarser grain is stale where any of its days is, and a table by day sees it on its first day", () => {
  const tenDays = { ...query("table", "tens", true, "songplays"), grain: { partitionOf: (day) => day - (day % 10) } };
  const queries = [tenDays, query("check", "first", true, "tens")];
  const days = { 10: "a", 11: "b", 21: "c" };
  const stale = staleResults(resultsOf({ queries, days: { ...days, 11: "d" } }), resultsOf({ queries, days }), []);
  expect(stale.map(({ name, day }) => `${name} ${day}`)).toEqual(["tens 10", "first 10"]);
});

test("a file that a crashed run may have touched is worked out again, and nothing that reads it is", () => {
  expect(staleAfter({}, [pathOfResult({ name: "daily", day: 1 })])).toEqual(["daily 1"]);
});

test("a query runs in the first wave after the tables that it reads", () => {
  const names = (waves) => waves.map((wave) => wave.map(({ name }) => name));
  expect(names(inWaves(QUERIES))).toEqual([["daily", "named"], ["titled", "total"], ["sane"]]);
  expect(names(inWaves(QUERIES.slice(2)))).toEqual([["total", "named"], ["sane"]]);
});
