import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { CHROMIUM, withPage } from "../support/browser.js";
import { useCluster } from "../support/cluster.js";
import { newFolder, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { basics, play, song } from "../support/records.js";

function cutOff(texts) {
  const sticksOut = (own, chart) => own.left < chart.left || own.right > chart.right || own.top < chart.top;
  return texts
    .filter((text) => sticksOut(text.getBoundingClientRect(), text.closest("svg").getBoundingClientRect()))
    .map((text) => text.textContent);
}

async function viewReport(files, look) {
  const [lake, out] = [join(newFolder(), "<i>lake"), join(newFolder(), "report.html")];
  await run({ input: await put(newFolder(), files), output: lake, maxRejects: "100%" });
  expect(await cli(["report", "--lake", lake, "--out", out])).toMatchObject({ status: 0 });
  await withPage(async (page) => {
    const requests = [];
    page.on("request", (request) => requests.push(request.url()));
    await page.goto(pathToFileURL(out).href);
    expect(requests).toHaveLength(1);
    expect(await page.locator("script, img, i, a").count()).toBe(0);
    expect(await page.locator("svg text").evaluateAll(cutOff)).toEqual([]);
    await look(page, (await page.locator("body").innerText()).replace(/\s+/g, " "));
  });
}

describe.skipIf(!CHROMIUM)("the report", () => {
  useCluster();

  test("draws its charts, shows markup in the data as text, and says what other options would gain", async () => {
    const [title, artist] = ["<img src=x>{a|b}&amp;", "</svg><script>f()</script>"];
    const logs = [
      play(7, 5, { song: title, artist, level: "<i>gold" }),
      play(1, 6, { length: 1 }),
      play(3, 7, { song: "CafÃ© â™¥" }),
      play(1, 0, { ts: "<i>" }),
    ];
    await viewReport(
      { ...basics(), "song_data/7.json": [song(7, { title, artist_name: artist })], "log_data/<i>.json": logs },
      async (page, text) => {
        expect(await page.locator("svg").count()).toBe(5);
        const labels = await page.locator("svg text").allTextContents();
        expect(labels).toEqual(
          expect.arrayContaining([artist, expect.stringContaining(title), "<i>gold", "2018-11-03", "Sunday"]),
        );
        expect(text).toContain("8 plays 3 users 4 songs 4 artists 62.5% plays matched");
        expect(text).toContain(
          "--match exact 5 62.5% in use --match exact --repair-text 6 75.0% +1 --match title-artist 6 75.0% +1 --match title-artist --repair-text 7 87.5% +2",
        );
        expect(text).toMatch(/ts must be whole milliseconds.* 1 \S+<i>.json:4/);
      },
    );
  });

  test("of an empty lake says that there is nothing to show", async () => {
    await viewReport({ "song_data/a.json": "", "log_data/a.json": "" }, async (_, text) => {
      expect(text.match(/No plays to show/g)).toHaveLength(6);
      expect(text).not.toMatch(/NaN|undefined|Infinity/);
    });
  });
});
