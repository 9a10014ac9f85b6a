import { expect, test } from "vitest";
import { useCluster } from "../support/cluster.js";
import { built, rowsOf } from "../support/lakes.js";
import { play, song } from "../support/records.js";

// Inputs that the first release loaded with its default options. Every later one must load them too.

useCluster();
const PLAYS = Array.from({ length: 100 }, (_, i) => play(1, i));
const SONGS = { "song_data/1.json": [song(1)] };
const HEARTBEATS = Array(6).fill({ type: "heartbeat" });

test("logs with heartbeats among their events load, and the heartbeats can be seen as rejects", async () => {
  const { lake, summary } = await built({ ...SONGS, "log_data/1.json": [...PLAYS, ...HEARTBEATS] });
  expect(summary.plays).toBe(100);
  expect(await rowsOf(lake, "SELECT count(*) FROM rejects")).toEqual([[6]]);
});

test("a file of notes beside the logs gets a warning, and the run goes on", async () => {
  const notes = "Ask the data team before you delete these. ".repeat(25);
  const { summary } = await built({ ...SONGS, "log_data/1.json": PLAYS, "log_data/notes.txt": notes });
  expect(summary).toMatchObject({
    plays: 100,
    warnings: expect.arrayContaining([expect.stringMatching(/notes\.txt/)]),
  });
});

test("the same bytes under a log's name still fail the run, since they may stand for lost plays", async () => {
  const files = { ...SONGS, "log_data/1.json": PLAYS, "log_data/2.json": "Service unavailable. ".repeat(50) };
  await expect(built(files)).rejects.toThrow(/2\.json/);
});
