import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const onPath = (name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name));
export const CHROMIUM =
  process.env.CHROMIUM ?? ["chromium", "chromium-browser", "google-chrome"].flatMap(onPath).find(existsSync);
if (!CHROMIUM) console.warn("Skipping the browser tests: there is no chromium on PATH, and CHROMIUM is not set.");

/** The browser can look up no name at all, so it reaches loopback only. */
export async function withPage(use, viewport = { width: 1400, height: 1000 }) {
  const args = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  const browser = await chromium.launch({ executablePath: CHROMIUM, args });
  try {
    const page = await browser.newPage({ viewport, timezoneId: "UTC" });
    page.setDefaultTimeout(90_000);
    return await use(page);
  } finally {
    await browser.close();
  }
}
