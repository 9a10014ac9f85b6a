import { clip, digits, percent } from "../../lake/wording.ts";
import { moment } from "../print/terminal.ts";
import { hourByWeekday, playsByDay, ranking } from "./charts.ts";
import type { Figures } from "./figures.ts";
import { html, table } from "./html.ts";
import type { Markup } from "./html.ts";
import { quality } from "./quality.ts";

const STYLE = `
body { margin: 0 auto; max-width: 1040px; padding: 24px 16px; background: #f5f6f8; color: #1c2430; font: 15px/1.45 system-ui, sans-serif; }
h1 { margin: 0; font-size: 26px; }
h2 { margin: 28px 0 10px; font-size: 19px; }
h3 { margin: 0 0 8px; font-size: 15px; }
p, small { margin: 4px 0 10px; color: #55606e; font-weight: normal; overflow-wrap: anywhere; }
.tiles, .panels { display: grid; gap: 12px; }
.tiles { grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); margin-top: 16px; }
.panels { grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr)); }
.tiles div, section { min-width: 0; padding: 14px 16px; border: 1px solid #dfe3e9; border-radius: 8px; background: #fff; }
.tiles b { display: block; font-size: 24px; }
.wide { grid-column: 1 / -1; }
.scroll { overflow-x: auto; }
svg { display: block; width: 100%; height: auto; }
.wide svg { min-width: 700px; }
table { width: 100%; border-collapse: collapse; font-size: 14px; }
th, td { padding: 5px 8px; border-bottom: 1px solid #e8ebef; text-align: left; vertical-align: top; }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
`;

interface Panel<Row> {
  title: string;
  note: string;
  rows: Row[];
  draw: (rows: Row[]) => string;
  isWide?: boolean;
}

function panel<Row>({ title, note, rows, draw, isWide }: Panel<Row>): Markup {
  const chart = rows.length
    ? html`<div class="scroll" role="img" aria-label="${title}">${{ markup: draw(rows) }}</div>`
    : html`<p>No plays to show.</p>`;
  return html`<section class="${isWide ? "wide" : ""}">
    <h3>${title} <small>${note}</small></h3>
    ${chart}
  </section>`;
}

function listening({ byDay, byHour, artists, songs, levels }: Figures): Markup[] {
  const levelRows = levels
    .slice(0, 10)
    .map(([level, plays, users, each]) => [
      level ?? "(unknown)",
      digits(plays),
      digits(users),
      each?.toFixed(1) ?? "-",
    ]);
  const songLabel = (title: string | null, artist: string | null) =>
    `${clip(title ?? "(unknown)", 40)} · ${artist ?? "(unknown)"}`;
  return [
    panel({ title: "Plays a day", note: "UTC", rows: byDay, draw: playsByDay, isWide: true }),
    panel({ title: "Plays by hour and weekday", note: "UTC", rows: byHour, draw: hourByWeekday, isWide: true }),
    panel({ title: "Top artists", note: "matched plays", rows: artists, draw: ranking }),
    panel({
      title: "Top songs",
      note: "matched plays",
      rows: songs,
      draw: (rows) => ranking(rows.map(([title, artist, plays]) => [songLabel(title, artist), plays])),
    }),
    panel({
      title: "Free against paid",
      note: "plays",
      rows: levels.slice(0, 10),
      draw: (rows) => ranking(rows.map(([level, plays]) => [level, plays])),
    }),
    html`<section>
      <h3>Listeners by level <small>one who changed level counts under both</small></h3>
      ${levels.length ? table(["Level", "Plays#", "Users#", "Plays a user#"], levelRows) : html`<p>No plays to show.</p>`}
    </section>`,
  ];
}

export function page(figures: Figures): string {
  const { tables, plays, matchedPlays, finishedAt } = figures.manifest.runs[0];
  const tiles = [
    [digits(plays), "plays"],
    [digits(tables.users.rows), "users"],
    [digits(tables.songs.rows), "songs"],
    [digits(tables.artists.rows), "artists"],
    [percent(matchedPlays, plays), "plays matched"],
  ] as const;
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
        <p>${figures.location}, as of ${moment(finishedAt)}</p>
        <div class="tiles">${tiles.map(([value, label]) => html`<div><b>${value}</b>${label}</div>`)}</div>
        <h2>Listening</h2>
        <div class="panels">${listening(figures)}</div>
        <h2>Data quality</h2>
        <div class="panels">${quality(figures)}</div>
      </body>
    </html>`.markup;
}
