import { shellWord } from "../../wording.ts";
import { FIELD_NAMES, plainKey, splitField } from "../model/fields.ts";
import type { Reading } from "../model/fields.ts";
import type { SourceKind } from "../model/records.ts";
import type { Settings } from "../run/options.ts";

// Rule 2 of docs/guarantees.md: a source keeps the way it was read. The lake stores that with each source as `readAs`,
// a list such as `2,device,ts=time`: the reader's version, the kept fields, and the fields that have a path.

/** Raise it when the same bytes would be read to other rows: sources that are still there are then read again. */
const READER_VERSION = 2;
/** Marks a source that is the input of both kinds. No kept field has this name, since their hyphens are dropped. */
const BOTH_KINDS = "both-kinds";

type Places = Pick<Settings, "input" | "songs" | "logs">;

/** Of an archive that is the input of both kinds, each kind reads only its own folder. */
export function holdsBothKinds(url: string, { input, songs, logs }: Places): boolean {
  return url === input || (url === songs && url === logs);
}

const isFieldOf = (kind: SourceKind, name: string) => FIELD_NAMES[kind].some((each) => plainKey(each) === name);

/** Returns a function that gives the `readAs` of a source under these options, by its URL. */
export function readAsUnder(kind: SourceKind, options: Reading & Places): (url: string) => string {
  const kept = kind === "logs" ? options.keepFields.map(plainKey).sort() : [];
  const paths = options.field
    .map(splitField)
    .filter(({ name }) => isFieldOf(kind, name))
    .map(({ name, path }) => `${name}=${path}`)
    .sort();
  const usual = [READER_VERSION, ...kept, ...paths].join();
  const forBothKinds = [READER_VERSION, BOTH_KINDS, ...kept, ...paths].join();
  return (url) => (holdsBothKinds(url, options) ? forBothKinds : usual);
}

/** The options behind a `readAs`. Format 1 had no such options, and its sources have an empty one. */
export function readingOf(kind: SourceKind, readAs: string): Reading & { holdsBothKinds: boolean } {
  const reading = { keepFields: [] as string[], field: [] as string[], holdsBothKinds: false };
  for (const item of readAs.split(",").slice(1)) {
    if (isFieldOf(kind, splitField(item).name)) reading.field.push(item);
    // The paths come last, so this is the rest of a path that has a comma in it.
    else if (reading.field.length > 0) reading.field.push(`${reading.field.pop()},${item}`);
    else if (item === BOTH_KINDS) reading.holdsBothKinds = true;
    else reading.keepFields.push(item);
  }
  return reading;
}

/** A `readAs` as the flags that give it, or "" for the default way. Two are equal if they read the same fields. */
export function readingFlags(kind: SourceKind, readAs: string): string {
  const { keepFields, field } = readingOf(kind, readAs);
  const keep = keepFields.length > 0 ? [`--keep-fields ${shellWord(keepFields.join())}`] : [];
  return [...keep, ...field.map((option) => `--field ${shellWord(option)}`)].join(" ");
}
