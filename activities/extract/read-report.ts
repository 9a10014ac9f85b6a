import { Fault } from "../../lake/fault.ts";
import type { NoteTopic } from "../../lake/input/records.ts";
import { sum } from "../../lake/lists.ts";
import type { BadRecord } from "../../lake/run/summary.ts";
import type { Source } from "../../lake/state/kept.ts";
import { count, digits, percent, some } from "../../lake/wording.ts";
import type { Note } from "../staging.ts";

// What a run has to say about the files it read.

export function assertFewRejects(read: Source[], first: BadRecord[], limit: string): void {
  const records = sum(read, (source) => source.records);
  const rejected = sum(read, (source) => source.rejected);
  const isOver = limit.endsWith("%") ? rejected * 100 > records * parseFloat(limit) : rejected > Number(limit);
  if (!isOver) return;
  const worst = read.filter((source) => source.rejected).sort((a, b) => b.rejected - a.rejected);
  throw new Fault(
    "fatal",
    [
      `Bad records: ${digits(rejected)} of ${digits(records)} (${percent(rejected, records)}), ` +
        `which is more than --max-rejects ${limit}. No table was changed.`,
      `They are in ${some(worst.map((source) => `${source.url} (${digits(source.rejected)})`))}. The first:`,
      ...first.map(({ file, line, reason }) => `  ${file}:${line}: ${reason}`),
      "Correct or remove the files, or raise --max-rejects to set the records aside.",
    ].join("\n"),
  );
}

function whyNoPlays(logs: Source[], pages: string[]): string {
  const rejected = sum(logs, (source) => source.rejected);
  const others = sum(logs, (source) => source.notPlays);
  const named = pages.filter(Boolean);
  const reasons = [
    others && named.length && `no good event has the page "NextSong" (pages seen: ${some(named)})`,
    others && !named.length && "the events have no page field (are these the song files?)",
    rejected && `${count(rejected, "record")} had to be set aside`,
  ].filter(Boolean);
  return reasons.join(", and ") || "they hold no records";
}

export function warningsAbout(read: Source[], notes: Note[]): string[] {
  const texts = (about: NoteTopic) => [
    ...new Set(notes.filter((note) => note.about === about).map((note) => note.text)),
  ];
  const listing = (about: NoteTopic, lead: string) =>
    texts(about).length ? [`${lead}: ${some(texts(about), 10)}.`] : [];
  const logs = read.filter((source) => source.kind === "logs");
  const hasPlays = logs.some((source) => source.records > source.notPlays + source.rejected);
  return [
    ...(logs.length && !hasPlays
      ? [`No plays in ${count(logs.length, "log file")}: ${whyNoPlays(logs, texts("page"))}.`]
      : []),
    ...texts("unreadable")
      .slice(0, 5)
      .map((text) => `Could not read ${text}.`),
    ...listing("field", "Unknown fields were ignored"),
    ...listing("windows1252", "Text that is not UTF-8 was read as Windows-1252"),
    ...listing("unclosed", "An array is never closed, so the file may be cut short"),
  ];
}
