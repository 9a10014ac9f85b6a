import { execFileSync } from "node:child_process";
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { repair, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { sql } from "../support/duckdb.js";
import { checksums, contents, newFolder, newPrefix, put } from "../support/places.js";
import { cliJson, ROOT } from "../support/processes.js";
import { readLake } from "../support/reader.js";

// No licence is known for Udacity's data, so it is not in the repository.
const DATA = process.env.SPARKIFY_DATA ?? join(ROOT, "../shared/data");
const isThere = existsSync(join(DATA, "sparkify-full.tar.gz"));
if (!isThere)
  console.warn(`Skipping the tests on Udacity's data: it is not in ${DATA}. SPARKIFY_DATA names another folder.`);

function unpacked(name) {
  const folder = newFolder();
  execFileSync("tar", ["-xzf", join(DATA, `sparkify-${name}.tar.gz`), "-C", folder]);
  return folder;
}

const rowsOf = ({ tables }) => Object.fromEntries(Object.entries(tables).map(([name, { rows }]) => [name, rows]));
const FROM_LOGS = { users: 96, time: 6813, songplays: 6820, events: 8056 };

describe.skipIf(!isThere)("Udacity's data", () => {
  useCluster();

  test.each([
    ["small", { songs: 71, artists: 69 }, 69, [1, 1, 1, 1]],
    ["full", { songs: 14_896, artists: 9553 }, 12_620, [319, 333, 327, 341]],
  ])("the %s set gives the published figures", async (name, fromSongs, partitions, matches) => {
    const [input, output] = [unpacked(name), newFolder()];
    const ways = [{}, { match: "title-artist" }, { repairText: true }, { match: "title-artist", repairText: true }];
    for (const [i, way] of ways.entries()) {
      const summary = await run({ input, output, ...way });
      expect(rowsOf(summary)).toEqual({ ...fromSongs, ...FROM_LOGS });
      expect(summary).toMatchObject({
        matchedPlays: matches[i],
        rejects: 0,
        warnings: Array(Math.min(i, 1)).fill(expect.stringMatching(/^The matching options are/)),
        filesRead: i ? 0 : fromSongs.songs + 30,
      });
      expect(await sql(`SELECT count(song_id)::INT AS n FROM '${output}/songplays/*/*/*.parquet'`)).toEqual([
        { n: matches[i] },
      ]);
    }
    for (const [table, n] of Object.entries({ ...fromSongs, ...FROM_LOGS })) {
      const [found] = await sql(
        `SELECT count(*)::INT AS n, count(DISTINCT filename)::INT AS files FROM '${output}/${table}/**/*.parquet'`,
      );
      expect(found).toMatchObject(table === "songs" ? { n, files: partitions } : { n });
    }
  });

  test("the analysts get the answers that the logs give, also after _lake/ is lost and repaired", async () => {
    const lake = newFolder();
    await run({ input: unpacked("full"), output: lake });
    const ask = (...args) => cliJson(["query", "--lake", lake, "--format", "json", ...args]);
    const counts = `SELECT count(*) AS events, count(songplay_id) AS plays, count(*) FILTER (page = 'Submit Upgrade') AS up,
      count(*) FILTER (page = 'Submit Downgrade') AS down, (SELECT count(*) FROM sessions WHERE plays > 0) AS sessions FROM events`;
    expect(await ask(counts)).toEqual([{ events: 8056, plays: 6820, up: 8, down: 1, sessions: 776 }]);
    expect((await ask("--example", "top-artists"))[0]).toEqual({ artist: "Coldplay", plays: 58 });
    expect((await ask("--example", "top-songs"))[1]).toMatchObject({ title: "Undo", plays: 28 });
    expect(await ask("--example", "listening-hours")).toMatchObject([
      { average_hours_of_matched_plays: 0.401, average_hours: 4.875, users: 96 },
    ]);

    const before = await checksums(lake);
    await put(lake, { _lake: null });
    expect(await repair({ lake })).toMatchObject({ matchedPlays: 319, filesWritten: 0, removesRows: false });
    expect(await checksums(lake)).toEqual(before);
  });

  test("the small set gives the same lake from S3, and as the zip archives that Udacity hands out", async () => {
    const [plain, fromFolder, fromS3, fromZips, zips] = [
      unpacked("small"),
      newFolder(),
      newPrefix("lake"),
      newFolder(),
      newFolder(),
    ];
    for (const name of ["song-data.zip", "log-data.zip", "log_json_path.json"])
      cpSync(join(DATA, name), join(zips, name));
    await run({ input: plain, output: fromFolder });
    const summary = await run({ input: await put(newPrefix("raw"), await contents(plain)), output: fromS3 });
    expect(rowsOf(summary)).toEqual({ songs: 71, artists: 69, ...FROM_LOGS });
    expect(await run({ input: zips, output: fromZips })).toMatchObject({ filesRead: 2, rejects: 0, matchedPlays: 1 });
    const lake = await readLake(fromFolder);
    expect(await readLake(fromS3)).toEqual(lake);
    expect(await readLake(fromZips)).toEqual(lake);
  });
});
