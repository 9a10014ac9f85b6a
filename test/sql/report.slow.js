import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { erase, run } from "../../client/index.ts";
import { CHROMIUM, withPage } from "../support/browser.js";
import { useCluster } from "../support/cluster.js";
import { project } from "../support/definitions.js";
import { EXPORTS, listens } from "../support/exports.js";
import { newFolder, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { basics, DAY, play, song } from "../support/records.js";

function cutOff(texts) {
  const sticksOut = (own, chart) => own.left < chart.left || own.right > chart.right || own.top < chart.top;
  return texts
    .filter((text) => sticksOut(text.getBoundingClientRect(), text.closest("svg").getBoundingClientRect()))
    .map((text) => text.textContent);
}

/**
 * What would make a reader on a phone pinch or pan: text too small, labels that overlap, a page or
 * table wider than the screen.
 */
function hardToRead() {
  const texts = [...document.querySelectorAll("svg text")].filter((text) => text.getBoundingClientRect().width);
  const boxes = texts.map((text) => text.getBoundingClientRect());
  const overlap = (a, b) =>
    a !== b && a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1;
  const faults = texts.filter((_, i) => boxes[i].height < 11 || boxes.some((other) => overlap(boxes[i], other)));
  return [
    ...faults.map((text) => text.textContent),
    ...[...document.querySelectorAll("table")]
      .filter((table) => table.scrollWidth > table.parentElement.clientWidth)
      .map((table) => `the table ${table.rows[0].textContent.replace(/\s+/g, " ")}`),
    ...(document.documentElement.scrollWidth > innerWidth ? ["the page"] : []),
  ];
}

async function viewReport(files, look, flags = []) {
  const lake = join(newFolder(), "<i>lake");
  await run({ input: await put(newFolder(), files), output: lake, maxRejects: "100%" });
  await viewReportOf(lake, look, flags);
}

async function viewReportOf(lake, look, flags = []) {
  const out = join(newFolder(), "report.html");
  expect(await cli(["report", "--lake", lake, "--out", out, ...flags])).toMatchObject({ status: 0 });
  await withPage(async (page) => {
    const requests = [];
    page.on("request", (request) => requests.push(request.url()));
    await page.goto(pathToFileURL(out).href);
    expect(requests).toHaveLength(1);
    expect(await page.locator("script, img, i, a").count()).toBe(0);
    for (const width of [360, 1400]) {
      await page.setViewportSize({ width, height: 800 });
      expect(await page.locator("svg text").evaluateAll(cutOff)).toEqual([]);
      expect(await page.evaluate(hardToRead), `at ${width} pixels`).toEqual([]);
    }
    await look(page, (await page.locator("body").innerText()).replace(/\s+/g, " "));
  });
}

describe.skipIf(!CHROMIUM)("the report", () => {
  useCluster();

  test("shows each check's result, and how much each run has read", async () => {
    const checks = {
      long_plays: { by: "day", onFail: "warn", query: "FROM plays WHERE length > 1000" },
      has_songs: { query: "FROM songs WHERE false" },
    };
    const { home, lake, change } = await project(basics(), { checks });
    await change({});
    for (let day = 3; day < 12; day++) {
      await put(home, { [`log_data/${day}.json`]: [play(1, day * DAY, { length: day * 100 })] });
      await run({ lake });
    }
    await viewReportOf(lake, async (page, text) => {
      expect(text).toMatch(/has_songs passed the whole lake fails the run - long_plays 1 wrong row each day warns 20/);
      expect(await page.locator('[aria-label="Size of runs"]:visible path[fill="#2563a8"]').count()).toBe(10);
    });
  });

  test("shows a check that fails every run, until a run commits, and follows a dark theme", async () => {
    const { home, lake, change } = await project(basics(), {
      checks: { short: { query: "FROM plays WHERE length > 1000" } },
    });
    await change({});
    await put(home, { "log_data/04.json": [play(1, 3 * DAY, { length: 2000 })] });
    await expect(run({ lake })).rejects.toThrow("The check short");
    await erase({ lake, users: ["3"] });
    await viewReportOf(lake, async (page, text) => {
      expect(text).toMatch(
        /The latest run failed at .*Failed runs .* run short found 1 wrong row .* short 1 wrong row the whole lake/,
      );
      await page.emulateMedia({ colorScheme: "dark" });
      expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe("rgb(18, 22, 28)");
    });

    await put(home, { "log_data/04.json": [play(1, 3 * DAY)] });
    await run({ lake });
    await expect(change({ checks: { short: { query: "FROM plays" } } }, { dryRun: true })).rejects.toThrow(
      "The check short",
    );
    await viewReportOf(lake, async (_, text) =>
      expect([/failed/i.test(text), /short passed/.test(text)]).toEqual([false, true]),
    );
  });

  test("for one listener's ten years without sessions, levels, lengths or songs, shows only what there is", async () => {
    const cwd = await put(newFolder(), EXPORTS.lastfm(listens(900, 3650)));
    await cli(["init", "--logs", "scrobbles"], { cwd });
    expect(await cli(["apply"], { cwd })).toMatchObject({ status: 0 });
    await viewReportOf(join(cwd, "lake"), async (page, text) => {
      expect(text).toMatch(
        /900 plays 4 artists 900 days with a play What people play.*Year by year.*the average of each month/,
      );
      expect(text).not.toMatch(/session|listener|level|catalogue|match|hours|No plays/i);
      expect(await page.locator("section:has-text('Year by year') tbody tr").count()).toBe(11);
    });
  });

  test("counts all plays, repairs garbled names, shows markup as text, and says what other options would gain", async () => {
    const [title, artist] = ["<img src=x>{a|b}&amp;", "</svg><script>f()</script>"];
    const logs = [
      play(7, 5, { song: title, artist, level: "<i>gold" }),
      play(1, 6, { length: 1 }),
      play(3, 7, { song: "CafÃ© â™¥" }),
      play(1, 0, { ts: "<i>" }),
      play(1, 9, { page: "Submit Upgrade" }),
    ];
    await viewReport(
      { ...basics(), "song_data/7.json": [song(7, { title, artist_name: artist })], "log_data/<i>.json": logs },
      async (page, text) => {
        expect(await page.locator("svg:visible").count()).toBe(2);
        expect(await page.locator("svg text").allTextContents()).toEqual(
          expect.arrayContaining(["2018-11-03", "Sunday"]),
        );
        expect(text).toContain(
          "8 plays 3 listeners 3 sessions with a play 0 hours of listening 0.13 hours a listener 62.5% plays matched",
        );
        for (const shown of [
          `${title} ${artist} 1`,
          "<i>gold",
          "Café ♥ Artist 3 2",
          "lacks plays Title 9 Artist 9 1",
          "Upgrades 1 by 50.0% of 2 free users",
        ])
          expect(text).toContain(shown);
        expect(text).toContain(
          "--match exact 5 62.5% in use --match exact --repair-text 6 75.0% +1 --match title-artist 6 75.0% +1 --match title-artist --repair-text 7 87.5% +2",
        );
        expect(text).toMatch(/ts must be whole milliseconds.* 1 \S+<i>.json:4/);
      },
    );
  });

  test("stays legible over ten years, and takes a period in a time zone", async () => {
    const logs = Array.from({ length: 140 }, (_, i) => play(1, i * 27 * DAY));
    // The first and the last play are at midnight in UTC, which in New York is the day before.
    const flags = ["--from", "2018-11-01", "--to", "2029-02-08", "--time-zone", "America/New_York"];
    await viewReport(
      { "song_data/1.json": [song(1)], "log_data/1.json": logs },
      async (_, text) => {
        expect(text).toContain("From 2018-11-01 to 2029-02-08, in America/New_York.");
        expect(text).toContain(
          "139 plays 1 session with a play 8 hours of listening 100.0% plays matched 1 artist 139 days",
        );
        expect(text).toContain("the average of each month");
      },
      flags,
    );
  });

  test("rounds a share of returning listeners once, so that 26 of 34 is 76%", async () => {
    const week = (listeners, offset) =>
      Array.from({ length: listeners }, (_, i) => play(1, offset + i, { userId: `${i}` }));
    const files = {
      "song_data/1.json": [song(1)],
      "log_data/1.json": [34, 26, 34, 34, 34].flatMap((n, i) => week(n, 7 * i * DAY)),
    };
    await viewReport(files, async (_, text) => expect(text).toContain("2018-10-29 34 76% 100% 100% 100%"));
  });

  test("of an empty lake says that there is nothing to show", async () => {
    await viewReport({ "song_data/a.json": "", "log_data/a.json": "" }, async (_, text) => {
      expect(text.match(/No plays to show/g)).toHaveLength(8);
      expect(text).not.toMatch(/NaN|undefined|Infinity/);
    });
  });
});
