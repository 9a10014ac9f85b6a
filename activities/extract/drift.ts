import { sourceOf } from "../../lake/domain/input/names.ts";
import type { Note, NoteTopic } from "../../lake/domain/input/notes.ts";
import { dateOf, dayOf, endOfPresent } from "../../lake/domain/model/days.ts";
import { kindOf } from "../../lake/domain/model/kinds.ts";
import { columnKeptAs, keptName } from "../../lake/domain/model/own-columns.ts";
import { SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";
import { adviceFor } from "../../lake/domain/run/spelling.ts";
import { inputsOfSource } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { groupBy, sum } from "../../lake/lists.ts";
import { count, some } from "../../lake/wording.ts";
import type { Run } from "../run.ts";
import type { MergedSources } from "./merge-sources.ts";

// The warnings that a feed has changed, or never was as the lake takes it to be. Each names a file.

/** A field that has gone for good is reported until this many later files lack it too. */
export const RECENT_SOURCES = 7;

interface Findings {
  run: Run;
  startedAt: string;
  notes: Note[];
  merged: MergedSources;
  /** Recent sources that come before those of `merged`. */
  recent: Source[];
}

const about = ({ notes }: Findings, topic: NoteTopic) => notes.filter((note) => note.about === topic);
const withoutTable = (label: string) => label.slice(label.indexOf(".") + 1);
const byText = (notes: Note[]) => [...groupBy(notes, ({ text }) => text)];

/** For notes that are made once for each file. */
function filesOf(notes: Note[]): string {
  const more = sum(notes, (note) => note.count) - 1;
  return `${notes[0]!.file}${more > 0 ? ` and ${count(more, "more file")}` : ""}`;
}

/**
 * Returns a test for whether the other files of its input that are read as this one is, now or
 * lately, always have a column.
 */
function usualColumnTest({
  merged: { sources, accepted },
  recent,
}: Findings): (file: string, column: string) => boolean {
  const wayOf = (source: Source) => `${source.kind} ${source.readAs} ${inputsOfSource(source).at(-1)}`;
  const isNew = new Set(accepted);
  const earlier = groupBy(
    [...recent, ...sources].filter((source) => source.fullColumns !== null && !isNew.has(source)),
    wayOf,
  );
  const usual = new Map<string, Set<string>>();
  for (const [way, readAlike] of groupBy(accepted, wayOf)) {
    const lists = new Set(
      [...readAlike, ...(earlier.get(way) ?? []).slice(-RECENT_SOURCES)].map(({ fullColumns }) => fullColumns),
    );
    usual.set(way, new Set([...lists].flatMap((list) => list?.split(",") ?? [])));
  }
  const byUrl = new Map(accepted.map((source) => [source.url, source]));
  return (file, column) => {
    const source = byUrl.get(sourceOf(file, byUrl)!);
    return source !== undefined && usual.get(wayOf(source))!.has(column);
  };
}

/** The own columns that nothing in the run has a value for. It is no news if only another input has ever given one. */
function emptyOwnColumns(findings: Findings): string[] {
  const { run, merged, recent } = findings;
  const present = new Set(about(findings, "has").map(({ text }) => text));
  const lacking = [...about(findings, "lacks"), ...about(findings, "lacks in few")];
  const absent = lacking.filter(({ text }) => columnKeptAs(text) && !present.has(text));
  if (absent.length === 0) return [];

  const isUsual = usualColumnTest(findings);
  const inputOf = (source: Source) => inputsOfSource(source).at(-1);
  const inputsRead = new Set(merged.accepted.map(inputOf));
  const ofOthers = [...recent, ...merged.sources].filter((source) => source.inputs && !inputsRead.has(inputOf(source)));
  const fromOthers = new Set(ofOthers.flatMap(({ fullColumns }) => fullColumns?.split(",") ?? []));

  const ofLake = (run.definition.columns ?? []).map(keptName);
  const ofTables = absent.flatMap(({ text }) => (text.includes(".") ? text : []));
  return [...new Set([...ofLake, ...ofTables])].flatMap((label) => {
    const note = absent.find(({ file, text }) => text === label && (!fromOthers.has(text) || isUsual(file!, text)));
    if (!note) return [];
    const { name } = columnKeptAs(label)!;
    return `No record that this run read has a value for the column ${name}. See ${note.file}. If it is there under another name, give ${adviceFor(run).field(withoutTable(name))}.`;
  });
}

/**
 * A needed field or an own column that the whole run lacks has a warning of its own, as has a field
 * whose values became null.
 */
function vanishedFields(findings: Findings): string[] {
  const { run } = findings;
  const lacking = about(findings, "lacks");
  if (lacking.length === 0) return [];
  const present = new Set(about(findings, "has").map(({ text }) => text));
  const isUsual = usualColumnTest(findings);
  const isNulled = (column: string) => about(findings, "nulled").some(({ text }) => text.startsWith(`${column} `));

  return byText(lacking).flatMap(([column, all]) => {
    const isNeeded = SOURCE_KINDS.some((kind) => column in kindOf(kind).needed);
    const ownColumn = columnKeptAs(column);
    if (((isNeeded || ownColumn) && !present.has(column)) || isNulled(column)) return [];
    const notes = isNeeded ? all : all.filter(({ file }) => isUsual(file!, column));
    if (notes.length === 0) return [];
    const name = ownColumn?.name ?? column;
    return `${name} is missing from ${filesOf(notes)}, although other files have it. If it is there under another name, give ${adviceFor(run).field(withoutTable(name))}.`;
  });
}

function otherUnits(findings: Findings): string[] {
  const { inDefinition } = adviceFor(findings.run);
  return [
    ...byText(about(findings, "too long")).map(
      ([name, notes]) =>
        `${name} is read in seconds, and in ${filesOf(notes)} it is many hours. If its unit there is milliseconds, give that field ${inDefinition("unit: ms")}.`,
    ),
    ...byText(about(findings, "too short")).map(
      ([name, notes]) =>
        `${name} is read in seconds, and in ${filesOf(notes)} it is always very short. Check its unit there.`,
    ),
  ];
}

function pagesWithSongs(findings: Findings): string[] {
  const pages = byText(about(findings, "page with songs"));
  if (pages.length === 0) return [];
  const names = pages.map(([page]) => JSON.stringify(page));
  return [
    `Events of the page ${some(names)} have a song and a length, and are not counted as plays. See ${pages[0]![1][0]!.file}. ` +
      `If they are plays, give their input ${adviceFor(findings.run).inDefinition(`playPages: [${pages[0]![0]}]`)}.`,
  ];
}

function oddValues(findings: Findings): string[] {
  const first = (topic: NoteTopic) =>
    byText(about(findings, topic)).map(([text, notes]) => ({ text, file: notes[0]!.file }));
  const placeholders = first("placeholder");
  return [
    ...first("nulled").map(
      ({ text, file }) => `Some values are stored as null, since ${text}. The first is in ${file}.`,
    ),
    ...first("rounded").map(
      ({ text, file }) =>
        `${text} in ${file} has been rounded to a form such as 1.54111E+12, as a spreadsheet does, so its last digits are lost. Use a copy that no spreadsheet has saved.`,
    ),
    ...(placeholders.length > 0
      ? [
          `Some user ids look like placeholders, and each counts as one user: ${some(placeholders.map(({ text }) => JSON.stringify(text)))}. ` +
            `The first is in ${placeholders[0]!.file}. An event without a user should have null there, without quotes.`,
        ]
      : []),
  ];
}

function futureEvents({ startedAt, merged }: Findings): string[] {
  const future = merged.accepted.filter(
    ({ kind, latest }) => kindOf(kind).hasPages && latest !== null && latest > endOfPresent(startedAt),
  );
  if (future.length === 0) return [];
  const files = future.map(({ url, latest }) => `${url} (${dateOf(dayOf(latest!))})`);
  return [
    `Some events are dated in the future: ${some(files)}. They are kept, and do not count as the newest event. Check the clock that dated them.`,
  ];
}

export function driftWarnings(findings: Findings): string[] {
  return [emptyOwnColumns, vanishedFields, otherUnits, pagesWithSongs, oddValues, futureEvents].flatMap((find) =>
    find(findings),
  );
}

/**
 * Advice for a run that has removed rows, if a log has none of the time that it had, as when its name is used again.
 */
export function rotationAdvice(run: Run, { replacements }: MergedSources): string | undefined {
  const rotated = replacements.find(
    ({ earlier, read }) =>
      earlier.version !== read.version &&
      earlier.latest !== null &&
      read.earliest !== null &&
      read.earliest > earlier.latest,
  );
  if (!rotated) return undefined;
  return `${rotated.read.url} now holds only later events. If logs are rotated under one name, keep their rows with ${adviceFor(run).inDefinition("changedFiles: keep")}.`;
}
