import type { Store } from "../../lake/core/store/store.ts";
import { isArchiveName, mayBeLitter } from "../../lake/domain/input/names.ts";
import { NEEDED_FIELDS } from "../../lake/domain/input/notes.ts";
import type { Note, NoteTopic } from "../../lake/domain/input/notes.ts";
import { dayOf } from "../../lake/domain/model/days.ts";
import { plainKey, splitField } from "../../lake/domain/model/fields.ts";
import { countedAs } from "../../lake/domain/model/match.ts";
import { dayOfPeriod } from "../../lake/domain/model/periods.ts";
import { PLAY_PAGE } from "../../lake/domain/model/records.ts";
import type { MatchCounts } from "../../lake/domain/model/records.ts";
import { REDSHIFT_TEXT_BYTES } from "../../lake/domain/model/schema.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { keptRows, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Period, Source } from "../../lake/domain/state/kept.ts";
import { groupBy, sum } from "../../lake/lists.ts";
import { count, digits, some } from "../../lake/wording.ts";
import type { Run } from "../step.ts";

// The one check on what a run read. Each finding is a way for good-looking input to give a useless lake with exit 0.

function noRecords(read: Source[]): string[] {
  const empty = read.filter(
    ({ records, problem, url, size }) => records === 0 && !problem && !(size && mayBeLitter(url)),
  );
  if (empty.length === 0) return [];
  const remedy = empty.some(({ url }) => isArchiveName(url))
    ? "An archive that is the whole input needs the folders song_data and log_data in it."
    : "If that is not as it should be, put whole copies in their place, and the next run reads them.";
  return [`${count(empty.length, "file")} gave no records: ${some(empty.map(({ url }) => url))}. ${remedy}`];
}

function noPlays(read: Source[], pages: string[]): string[] {
  const logs = read.filter((source) => source.kind === "logs" && source.records > 0 && !source.problem);
  if (logs.length === 0 || logs.some((source) => source.plays ?? keptRows(source))) return [];
  const why = logs.every((source) => source.records === source.rejected)
    ? "every record was set aside. Are these the logs? If so, the view rejects says what is wrong, and --field NAME=PATH says where a field is"
    : pages.length
      ? `no good event has the page "${PLAY_PAGE}" (pages seen: ${some(pages)}). If another field has that value, name it with --field page=PATH`
      : "the events have neither a page nor a song. Say where those are with --field page=PATH and --field song=PATH";
  return [`No plays in ${count(logs.length, "log file")}, such as ${logs[0]!.url}: ${why}.`];
}

function absentFields(about: (topic: NoteTopic) => Note[]): string[] {
  const present = new Set(about("has").map((note) => note.text));
  const absent = new Map(
    about("lacks")
      .toReversed()
      .flatMap((note) => (present.has(note.text) ? [] : [[note.text, note.file]])),
  );
  return Object.entries(NEEDED_FIELDS).flatMap(([kind, fields]) =>
    Object.entries(fields).flatMap(([name, loss]) =>
      absent.has(name)
        ? `No ${kind === "logs" ? "play" : "song"} that this run read has ${name}, so ${loss}. See ${absent.get(name)}. ` +
          `If it is there under another name, give --field ${name}=PATH.`
        : [],
    ),
  );
}

function absentPaths({ field }: Run, about: (topic: NoteTopic) => Note[]): string[] {
  const found = new Set(about("found").map((note) => note.text));
  const missed = about("missed").filter((note) => !found.has(note.text));
  return [...groupBy(missed, (note) => note.text)].flatMap(([name, [first]]) => {
    const option = field.findLast((each) => splitField(each).name === plainKey(name));
    if (!option) return [];
    return (
      `No record that this run read has the path of --field ${option}, so ${name} was taken from its usual place ` +
      `if it is there. Check the path against ${first!.file}.`
    );
  });
}

function longTexts({ load }: Run, notes: Note[]): string[] {
  if (!load.includes("redshift") || notes.length === 0) return [];
  return [
    `Redshift takes no text over ${digits(REDSHIFT_TEXT_BYTES)} bytes, so its load will fail on ` +
      `${some(notes.map(({ text, file }) => `${text} in ${file}`))}. Shorten the value there, and run again.`,
  ];
}

export function readWarnings(run: Run, read: Source[], notes: Note[]): string[] {
  const about = (topic: NoteTopic) => notes.filter((note) => note.about === topic);
  const texts = (topic: NoteTopic) => [...new Set(about(topic).map((note) => note.text))];
  const inFiles = (topic: NoteTopic, finding: string, remedy: string) =>
    about(topic).length
      ? [`${finding}: ${some([...new Set(about(topic).map((note) => note.file ?? note.text))])}. ${remedy}`]
      : [];
  const unknown = about("field")[0];
  return [
    ...noRecords(read),
    ...noPlays(read, texts("page")),
    ...absentFields(about),
    ...absentPaths(run, about),
    ...longTexts(run, about("long")),
    ...(unknown
      ? [
          `Unknown fields were ignored: ${some(texts("field"), 10)}. The first is in ${unknown.file ?? "a source"}. --field reads one as a known field, and --keep-fields keeps a log's.`,
        ]
      : []),
    ...inFiles(
      "windows1252",
      "Bytes that are not UTF-8 were read as Windows-1252",
      "If they are in another encoding, convert the files to UTF-8.",
    ),
    ...inFiles("unclosed", "An array is never closed, so the file may be cut short", "Check it against its origin."),
    ...inFiles(
      "repeated",
      "An archive has several entries of one name, and all were read",
      "If only the last counts, unpack it and read the folder.",
    ),
  ];
}

const WAYS: [keyof MatchCounts, string, string][] = [
  ["titleArtist", "--match title-artist", "only their lengths differ from the songs' durations, or are missing"],
  ["exactRepaired", "--repair-text", "their titles or artists are garbled"],
  ["titleArtistRepaired", "--match title-artist --repair-text", "their names are garbled and their lengths differ"],
];

/** Whether another option would double the matches of the days that a run built, or match a quarter more of their plays. */
export async function matchWarnings(lake: Store, run: Run, days: Period[], sources: string): Promise<string[]> {
  const total = (name: keyof MatchCounts | "plays") => sum(days, (day) => day[name]);
  const plays = total("plays");
  const matched = total(countedAs(run));
  const gainOf = (way: keyof MatchCounts) => total(way) - matched;
  const isSharp = (gain: number) =>
    gain > 0 && gain >= plays / 100 && (gain >= matched || (gain > 1 && gain >= plays / 4));
  // The simplest option that gives most of what any would.
  const found = WAYS.find(([way]) => isSharp(gainOf(way)) && 4 * gainOf(way) >= 3 * gainOf("titleArtistRepaired"));
  if (!found) return [];
  const [way, flags, why] = found;
  const { day } = days.reduce((worst, each) =>
    each[way] - each[countedAs(run)] > worst[way] - worst[countedAs(run)] ? each : worst,
  );
  const logs = (await loadRows(lake, sources, SOURCES)).filter(
    (source) => source.kind === "logs" && keptRows(source) > 0,
  );
  const example =
    logs.findLast(
      ({ earliest, latest }) =>
        dayOf(earliest ?? Infinity) <= dayOfPeriod(day) && dayOfPeriod(day) <= dayOf(latest ?? 0),
    ) ?? logs[0];
  return [
    `${digits(matched)} of ${count(plays, "play")} match a song, and ${digits(total(way))} would with ${flags}: ${why}. ` +
      `See ${example?.url}. Run again with ${flags} if they are the same songs.`,
  ];
}
