import { countedAs } from "../../lake/domain/model/match.ts";
import type { MatchCounts } from "../../lake/domain/model/records.ts";
import { sum } from "../../lake/lists.ts";
import { count, digits, percent } from "../../lake/wording.ts";
import { moment } from "../print/terminal.ts";
import type { Figures } from "./figures.ts";
import { html, table } from "./html.ts";
import type { Markup } from "./html.ts";

const WAYS: [keyof MatchCounts, string][] = [
  ["exact", "--match exact"],
  ["exactRepaired", "--match exact --repair-text"],
  ["titleArtist", "--match title-artist"],
  ["titleArtistRepaired", "--match title-artist --repair-text"],
];
const ROWS_SHOWN = 10;

function matching({ days, manifest }: Figures): Markup {
  const { plays, matchedPlays } = manifest.runs[0];
  const rows = WAYS.map(([way, flags]) => {
    const matched = sum(days, (day) => day[way]);
    const gain =
      way === countedAs(manifest.options)
        ? "in use"
        : `${matched >= matchedPlays ? "+" : ""}${digits(matched - matchedPlays)}`;
    return [html`<code>${flags}</code>`, digits(matched), percent(matched, plays), gain];
  });
  return html`<h3>Matching plays to songs</h3>
    <p>
      ${digits(matchedPlays)} of ${count(plays, "play")} match a song.
      ${count(
        sum(days, (day) => day.duplicates),
        "duplicate play",
      )}
      dropped. ${manifest.options.matchedOnly ? "The others are left out of songplays." : ""}
    </p>
    ${table(["Options", "Matched#", "Share#", "Gain#"], rows, { stacks: true })}`;
}

function setAside({ rejects }: Figures): Markup {
  const rows = rejects.slice(0, ROWS_SHOWN).map(([reason, records, example]) => [reason, digits(records), example]);
  const total = sum(rejects, ([, records]) => records);
  return html`<h3>Records set aside</h3>
    ${total ? [html`<p>${count(total, "record")} in all. Query them as <code>rejects</code>.</p>`, table(["Reason", "Records#", "For example"], rows, { stacks: true })] : html`<p>None.</p>`}`;
}

function recentRuns({ manifest }: Figures): Markup {
  const rows = manifest.runs
    .slice(0, ROWS_SHOWN)
    .map((run) => [
      moment(run.finishedAt),
      run.workflowId,
      run.command === "run" ? run.mode : run.command,
      ((Date.parse(run.finishedAt) - Date.parse(run.startedAt)) / 1000).toFixed(1),
      ...[run.filesRead, run.filesWritten, run.rejects].map(digits),
    ]);
  return html`<h3>Recent runs</h3>
    ${table(["Committed", "Run", "What", "Seconds#", "Files read#", "Files written#", "Set aside#"], rows, { stacks: true })}`;
}

export const quality = (figures: Figures) =>
  [matching, setAside, recentRuns].map((part) => html`<section class="wide">${part(figures)}</section>`);
