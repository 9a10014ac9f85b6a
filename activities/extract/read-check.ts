import type { Store } from "../../lake/core/store/store.ts";
import { isArchiveName, mayBeLitter } from "../../lake/domain/input/names.ts";
import type { Note, NoteTopic } from "../../lake/domain/input/notes.ts";
import { readingOf } from "../../lake/domain/input/read-as.ts";
import { dateOf, dayOf } from "../../lake/domain/model/days.ts";
import { plainKey, splitField } from "../../lake/domain/model/fields.ts";
import { kindOf, KINDS } from "../../lake/domain/model/kinds.ts";
import { countedAs } from "../../lake/domain/model/match.ts";
import { dayOfPeriod } from "../../lake/domain/model/periods.ts";
import { PLAY_PAGE } from "../../lake/domain/model/records.ts";
import type { MatchCounts } from "../../lake/domain/model/records.ts";
import { REDSHIFT_TEXT_BYTES } from "../../lake/domain/model/schema.ts";
import { adviceFor } from "../../lake/domain/run/spelling.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { keptRows, matchedIn, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Period, Source } from "../../lake/domain/state/kept.ts";
import { groupBy, sum } from "../../lake/lists.ts";
import { count, digits, some } from "../../lake/wording.ts";
import type { Run } from "../run.ts";
import type { MergedSources } from "./merge-sources.ts";

// The one check on what a run read. Each finding is a way for good-looking input to give a useless lake with exit 0.

const byInput = (read: Source[]) => [...groupBy(read, ({ kind, inputs }) => `${kind} ${inputs}`).values()];
const includeOf = ({ kind, readAs }: Source) => readingOf(kind, readAs).include;

/** An export may come as several archives of which one has the included entries, so each input is judged as a whole. */
export function nothingIncluded(read: Source[]): string[] {
  return byInput(read).flatMap((sources) => {
    if (sources.some(({ records, problem }) => records > 0 || problem)) return [];
    const archives = sources.filter(includeOf);
    if (archives.length === 0) return [];
    return `No entry of ${some(archives.map(({ url }) => url))} matches include: [${includeOf(archives[0]!)!.join(", ")}] and has a record. A pattern is compared with the entry's path in its archive.`;
  });
}

function allFiltered(read: Source[]): string[] {
  return byInput(read).flatMap((sources) => {
    const filtered = sum(sources, (source) => source.filtered);
    if (filtered === 0 || sources.some((source) => source.records > source.filtered + source.rejected)) return [];
    const urls = sources.flatMap((source) => (source.filtered > 0 ? source.url : []));
    return `where kept no record of ${some(urls)}, and left out ${digits(filtered)}. If that is not as it should be, check its keys and values, which must have the records' own spelling and case.`;
  });
}

function noRecords(read: Source[]): string[] {
  const empty = read
    .filter(({ records, problem, url, size }) => records === 0 && !problem && !(size && mayBeLitter(url)))
    .filter((source) => !includeOf(source));
  if (empty.length === 0) return [];
  const remedy = empty.some(({ url }) => isArchiveName(url))
    ? "An archive that is the whole input needs the folders song_data and log_data in it."
    : "If that is not as it should be, put whole copies in their place, and the next run reads them.";
  return [`${count(empty.length, "file")} gave no records: ${some(empty.map(({ url }) => url))}. ${remedy}`];
}

function noPlays(run: Run, read: Source[], pages: string[]): string[] {
  const logs = read.filter(
    (source) => kindOf(source.kind).hasPages && source.records > source.filtered && !source.problem,
  );
  if (logs.length === 0 || logs.some((source) => source.plays ?? keptRows(source))) return [];
  const { field, inDefinition } = adviceFor(run);
  const orInit = { flags: ", or let sparkify init find them", file: "" }[run.definedBy];
  let why = `the events have neither a page nor a song. Say where those are with ${field("page")} and ${field("song")}${orInit}`;
  if (logs.every((source) => source.records === source.filtered + source.rejected)) {
    why = `every record was set aside. Are these the logs? If so, the view rejects says what is wrong, and ${field("NAME")} says where a field is`;
  } else if (pages.length > 0) {
    why = `no good event has the page "${PLAY_PAGE}" (pages seen: ${some(pages)}). If another field has that value, name it with ${field("page")}`;
    why += `. If one of those pages is a play, give its input ${inDefinition("playPages: [PAGE]")}`;
  }
  return [`No plays in ${count(logs.length, "log file")}, such as ${logs[0]!.url}: ${why}.`];
}

function absentFields(run: Run, about: (topic: NoteTopic) => Note[]): string[] {
  const present = new Set(about("has").map((note) => note.text));
  const absent = new Map(
    about("lacks")
      .toReversed()
      .flatMap((note) => (present.has(note.text) ? [] : [[note.text, note.file]])),
  );
  return Object.values(KINDS).flatMap(({ rowNoun, needed }) =>
    Object.entries(needed).flatMap(([name, loss]) =>
      absent.has(name)
        ? `No ${rowNoun} that this run read has ${name}, so ${loss}. See ${absent.get(name)}. ` +
          `If it is there under another name, give ${adviceFor(run).field(name)}.`
        : [],
    ),
  );
}

function absentPaths(
  { field, definedBy, definition: { columns = [] } }: Run,
  about: (topic: NoteTopic) => Note[],
): string[] {
  const found = new Set(about("found").map((note) => note.text));
  const missed = about("missed").filter((note) => !found.has(note.text));
  return [...groupBy(missed, (note) => note.text)].flatMap(([name, [first]]) => {
    // An own column without values has a warning of its own.
    if (columns.some((column) => column.name === name)) return [];
    if (definedBy === "file")
      return `No record that this run read has the path that the definition gives ${name}. Check the path against ${first!.file}.`;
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
  const ofUnknown = {
    flags: "--field reads one as a known field, and --keep-fields keeps a log's.",
    file: "In the definition, columns gives one a column, and keepFields keeps a log's.",
  }[run.definedBy];
  return [
    ...nothingIncluded(read),
    ...allFiltered(read),
    ...noRecords(read),
    ...noPlays(run, read, texts("page")),
    ...absentFields(run, about),
    ...absentPaths(run, about),
    ...longTexts(run, about("long")),
    ...(unknown
      ? [
          `Unknown fields were ignored: ${some(texts("field"), 10)}. The first is in ${unknown.file ?? "a source"}. ${ofUnknown}`,
        ]
      : []),
    ...inFiles(
      "windows1252",
      "Bytes that are not UTF-8 were read as Windows-1252",
      "If they are in another encoding, convert the files to UTF-8.",
    ),
    ...inFiles(
      "zeros",
      "A file begins with NUL bytes, which were skipped",
      "Log rotation leaves those, and then nothing is lost. After a crash, they may stand for lost records.",
    ),
    ...inFiles(
      "backslashes",
      "Two backslashes inside quotes were read as one, as Spark writes CSV",
      "If another program wrote the file and both are meant, save it with every cell in quotes.",
    ),
    ...inFiles("unclosed", "An array is never closed, so the file may be cut short", "Check it against its origin."),
    ...inFiles(
      "repeated",
      "An archive has several entries of one name, and all were read",
      "If only the last counts, unpack it and read the folder.",
    ),
  ];
}

/** For files that had not lost any event to the retention before. */
export function expiredWarnings(
  { definition: { keepFrom } }: Run,
  { accepted, replacements }: MergedSources,
): string[] {
  const known = new Set(replacements.flatMap(({ earlier, read }) => (earlier.expiredBefore === null ? [] : read)));
  const tooOld = accepted.filter((source) => source.expiredBefore !== null && !known.has(source));
  if (tooOld.length === 0) return [];
  return [
    `The retention keeps the days from ${dateOf(dayOf(keepFrom!))} on, so the earlier events in ${count(tooOld.length, "file")} were not taken in, ` +
      `such as those in ${tooOld[0]!.url}. A longer retention reads them again.`,
  ];
}

type Option = [name: string, value?: string];
const BY_NAME: Option = ["match", "title-artist"];
const LOOSE: Option = ["match", "loose"];
const REPAIRED: Option = ["repairText"];

const WAYS: [keyof MatchCounts, Option[], string][] = [
  ["titleArtist", [BY_NAME], "only their lengths differ from the songs' durations, or are missing"],
  ["exactRepaired", [REPAIRED], "their titles or artists are garbled"],
  ["titleArtistRepaired", [BY_NAME, REPAIRED], "their names are garbled and their lengths differ"],
  ["loose", [LOOSE], "their names differ only in case, spaces, quotes, dashes or the like"],
  [
    "looseRepaired",
    [LOOSE, REPAIRED],
    "their names are garbled, and differ in case, spaces, quotes, dashes or the like",
  ],
];

/**
 * Whether another option would double the matches of the days that a run built, or match a quarter more of their plays.
 */
export async function matchWarnings(lake: Store, run: Run, days: Period[], sources: string): Promise<string[]> {
  const total = (way: keyof MatchCounts) => sum(days, (day) => matchedIn(day, way));
  const plays = sum(days, (day) => day.plays);
  const matched = total(countedAs(run));
  const gainOf = (way: keyof MatchCounts) => total(way) - matched;
  const isSharp = (gain: number) =>
    gain > 0 && gain >= plays / 100 && (gain >= matched || (gain > 1 && gain >= plays / 4));
  // The simplest option that gives most of what any would.
  const found = WAYS.find(([way]) => isSharp(gainOf(way)) && 4 * gainOf(way) >= 3 * gainOf("looseRepaired"));
  if (!found) return [];
  const [way, options, why] = found;
  const spelt = options.map((option) => adviceFor(run).option(...option));
  const [flags, remedy] = {
    flags: [spelt.join(" "), `Run again with ${spelt.join(" ")}`],
    file: [spelt.join(" and "), "Apply that"],
  }[run.definedBy];
  const gainIn = (period: Period) => matchedIn(period, way) - matchedIn(period, countedAs(run));
  const { day } = days.reduce((worst, each) => (gainIn(each) > gainIn(worst) ? each : worst));
  const logs = (await loadRows(lake, sources, SOURCES)).filter(
    (source) => kindOf(source.kind).hasPages && keptRows(source) > 0,
  );
  const example =
    logs.findLast(
      ({ earliest, latest }) =>
        dayOf(earliest ?? Infinity) <= dayOfPeriod(day) && dayOfPeriod(day) <= dayOf(latest ?? 0),
    ) ?? logs[0];
  return [
    `${digits(matched)} of ${count(plays, "play")} match a song, and ${digits(total(way))} would with ${flags}: ${why}. ` +
      `See ${example?.url}. ${remedy} if they are the same songs.`,
  ];
}
