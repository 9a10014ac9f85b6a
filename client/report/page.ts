import { WITHOUT_EVENTS } from "../../lake/readers/query/attach.ts";
import { digits, percent } from "../../lake/wording.ts";
import { moment } from "../print/terminal.ts";
import type { Figures } from "./figures.ts";
import { html } from "./html.ts";
import { listening } from "./listening.ts";
import { quality } from "./quality.ts";

const STYLE = `
:root { color-scheme: light dark; --page: #f5f6f8; --panel: #fff; --text: #1c2430; --muted: #55606e; --edge: #dfe3e9; --ink: #2563a8; --alarm: #b42318; }
@media (prefers-color-scheme: dark) {
  :root { --page: #12161c; --panel: #1b212a; --text: #e4e8ee; --muted: #a3adba; --edge: #333c49; --ink: #6fa8e0; --alarm: #ff8a80; }
  /* A chart has its colours drawn in. This turns light to dark, and keeps the hues. */
  svg { filter: invert(0.88) hue-rotate(180deg); }
}
body { margin: 0 auto; max-width: 1040px; padding: 24px 16px; background: var(--page); color: var(--text); font: 15px/1.45 system-ui, sans-serif; }
h1 { margin: 0; font-size: 26px; }
h2 { margin: 28px 0 10px; font-size: 19px; }
h3 { margin: 0 0 8px; font-size: 15px; }
p, small { margin: 4px 0 10px; color: var(--muted); font-weight: normal; overflow-wrap: anywhere; }
.tiles, .panels { display: grid; gap: 12px; }
.tiles { grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); margin-top: 16px; }
.panels { grid-template-columns: repeat(auto-fit, minmax(min(320px, 100%), 1fr)); }
.tiles div, section { min-width: 0; padding: 14px 16px; border: 1px solid var(--edge); border-radius: 8px; background: var(--panel); }
.tiles b { display: block; font-size: 24px; }
.wide { grid-column: 1 / -1; }
.scroll { overflow-x: auto; }
svg { display: block; width: 100%; height: auto; }
.for-phone { display: none; max-width: 460px; margin: auto; }
.ranking { margin: 0; padding: 0; list-style: none; font-size: 14px; }
.ranking li { display: grid; grid-template-columns: 1fr auto; gap: 2px 12px; margin-top: 8px; }
.ranking span { min-width: 0; overflow-wrap: anywhere; }
.ranking b { font-variant-numeric: tabular-nums; }
.ranking div { grid-column: 1 / -1; height: 6px; border-radius: 3px; background: var(--ink); }
.alarm { color: var(--alarm); }
td.text { overflow-wrap: break-word; }
.share { display: block; padding: 0 4px; border-radius: 3px; }
@media (max-width: 820px) { .for-wide { display: none; } .for-phone { display: block; } }
table { width: 100%; border-collapse: collapse; font-size: 14px; }
th, td { padding: 5px 8px; border-bottom: 1px solid var(--edge); text-align: left; vertical-align: top; }
th.number { white-space: normal; }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
@media (max-width: 480px) { body { padding: 16px 8px; } .tiles div, section { padding: 12px; } table { font-size: 13px; } th, td { padding-inline: 3px; } .number + .text { padding-left: 12px; } .share { padding: 0 2px; } }
@media (max-width: 700px) {
  .stacks thead { display: none; }
  .stacks tr { display: block; padding: 6px 0; border-bottom: 1px solid var(--edge); }
  .stacks td { display: flex; justify-content: space-between; gap: 12px; padding: 1px 0; border: 0; text-align: right; overflow-wrap: anywhere; }
  .stacks td::before { content: attr(data-heading); flex: none; color: var(--muted); }
}
`;

function periodShown({ range, byDay }: Figures): string {
  const from = range.from ?? byDay[0]?.[0];
  const to = range.to ?? byDay.at(-1)?.[0];
  return `${[from && `From ${from}`, to && `to ${to}`].filter(Boolean).join(" ") || "No days"}, in ${range.timeZone}.`;
}

function counted(value: number, noun: string, rest = ""): [value: string, label: string] {
  return [digits(value), `${noun}${value === 1 ? "" : "s"}${rest}`];
}

/** Six figures at most. Those of a service come first, and the others fill the places of any that the plays lack. */
function tilesOf({ totals, has, averageHours, byDay }: Figures): [value: string, label: string][] {
  const { plays, users, hours, matched, artists, sessions } = totals;
  const tiles: [isShown: boolean, value: string, label: string][] = [
    [true, ...counted(plays, "play")],
    [has.listeners, ...counted(users, "listener")],
    [has.sessions, ...counted(sessions, "session", " with a play")],
    [has.lengths, ...counted(Math.round(hours), "hour", " of listening")],
    [has.lengths && has.listeners, averageHours?.toFixed(2) ?? "-", "hours a listener"],
    [has.catalogue, percent(matched, plays), "plays matched"],
    [true, ...counted(artists, "artist")],
    [true, ...counted(byDay.length, "day", " with a play")],
  ];
  return tiles.flatMap(([isShown, ...tile]) => (isShown ? [tile] : [])).slice(0, 6);
}

export function page(figures: Figures): string {
  const { finishedAt } = figures.manifest.runs[0];
  const [failed] = figures.failedRuns;
  const tiles = tilesOf(figures);
  const chapters = { ...listening(figures), "Data quality, over the whole lake": quality(figures) };
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'" />
        <title>Sparkify listening report</title>
        ${{ markup: `<style>${STYLE}</style>` }}
      </head>
      <body>
        <h1>Sparkify listening report</h1>
        <p>${periodShown(figures)} ${figures.location}, as of ${moment(finishedAt)}.</p>
        ${failed ? html`<p><b class="alarm">The latest run failed at ${moment(failed.finishedAt)}, so the lake may be behind its input.</b></p>` : ""}
        ${figures.lacksEvents ? html`<p><b>${WITHOUT_EVENTS}</b></p>` : ""}
        <div class="tiles">${tiles.map(([value, label]) => html`<div><b>${value}</b>${label}</div>`)}</div>
        ${Object.entries(chapters).map(
          ([title, panels]) =>
            html`<h2>${title}</h2>
              <div class="panels">${panels}</div>`,
        )}
      </body>
    </html>`.markup;
}
