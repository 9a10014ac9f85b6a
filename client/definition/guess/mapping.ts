import type { FieldDefinition } from "../../../lake/domain/definition/definition.ts";
import { strictConverter } from "../../../lake/domain/input/converters.ts";
import { isAmongPages } from "../../../lake/domain/input/pages.ts";
import { MAX_USUAL_SECONDS } from "../../../lake/domain/input/profiler.ts";
import { UNIT_NAMES } from "../../../lake/domain/input/times.ts";
import { BadValue } from "../../../lake/domain/input/values.ts";
import { fieldList, LENGTH_FIELDS, plainKey, TIME_UNITS } from "../../../lake/domain/model/fields.ts";
import type { Field, FieldRule } from "../../../lake/domain/model/fields.ts";
import { hasUsers } from "../../../lake/domain/model/kinds.ts";
import { PLAY_PAGE } from "../../../lake/domain/model/records.ts";
import type { SourceKind } from "../../../lake/domain/model/source-kinds.ts";
import { guessedFields, namesMilliseconds, namesPlay, scoreOfName } from "./names.ts";
import { valueAtPath, valuesByPath } from "./records.ts";
import type { FlatRecord, Scalar } from "./records.ts";

// Works out from a sample's records where each field is, and in what unit.

/** How an input is to be read, with the reason for each part. */
export interface Mapping {
  fields: Record<string, FieldDefinition>;
  playPages?: string[];
  /** A comment for each of the fields, and for `playPages`. */
  notes: Record<string, string>;
}

/** A way to read a field's values, and what to say of it. */
type Way = { rule: FieldRule; how: string };

const isMostly = <T>(values: T[], test: (value: T) => boolean) => values.filter(test).length >= 0.9 * values.length;
const tokenOf = (value: Scalar) => Buffer.from(JSON.stringify(value)).toString("latin1");

/** Whether a run would take most of these values for a field. */
function fits(field: Field, rule: FieldRule, values: Scalar[]): boolean {
  const convert = strictConverter({ ...field, rule, place: 0, path: undefined }, [], () => {});
  return isMostly(values, (value) => {
    try {
      convert(tokenOf(value));
      return true;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      return false;
    }
  });
}

/** The years that a lake takes span less than a factor of 1,000, so at most one unit fits. */
const WAYS_OF_TIME: Way[] = [
  { rule: {}, how: "" },
  ...TIME_UNITS.map((unit) => ({ rule: { unit }, how: `It counts ${UNIT_NAMES[unit]} since 1970.` })),
  { rule: { zone: "UTC" }, how: "It names no zone. If it is local time, put the zone here, such as Europe/Oslo." },
];

function waysOfLength(path: string, values: Scalar[]): Way[] {
  const numbers = values
    .map(Number)
    .filter((value) => value > 0)
    .sort((a, b) => a - b);
  const isLarge = numbers[numbers.length >> 1]! > MAX_USUAL_SECONDS;
  return [
    isLarge || namesMilliseconds(path)
      ? { rule: { unit: "ms" }, how: "It is in milliseconds." }
      : { rule: {}, how: "" },
  ];
}

function waysOf({ name, type }: Field, path: string, values: Scalar[]): Way[] {
  if (type === "timestamp") return WAYS_OF_TIME;
  if (LENGTH_FIELDS.includes(name)) return waysOfLength(path, values);
  if (name === "sessionId")
    return [
      { rule: {}, how: "" },
      { rule: { hash: true }, how: "It is text, so each id becomes a number." },
    ];
  return values.some((value) => typeof value === "boolean") ? [] : [{ rule: {}, how: "" }];
}

/** The likeliest path of a field whose values fit it. A time may be told by its values alone. */
function findField(kind: SourceKind, field: Field, byPath: Map<string, Scalar[]>, records: number) {
  const candidates = [...byPath].flatMap(([path, values]) => {
    const score = scoreOfName(kind, field.name, path);
    const isCandidate = field.name === "ts" ? values.length >= records / 3 : score > 0;
    const way = isCandidate && waysOf(field, path, values).find(({ rule }) => fits(field, rule, values));
    return way ? { path, score, values, ...way } : [];
  });
  return candidates.sort(
    (a, b) => b.score - a.score || b.values.length - a.values.length || a.path.length - b.path.length,
  )[0];
}

/** The pages that seem to be plays, if none is `NextSong`. */
function playPagesOf(records: FlatRecord[], pagePath: string, songPath: string): string[] | undefined {
  const pageOf = (record: FlatRecord) => String(valueAtPath(record, pagePath) ?? "");
  if (records.some((record) => isAmongPages(pageOf(record), [PLAY_PAGE]))) return [];
  const withSong = [
    ...new Set(records.filter((record) => valueAtPath(record, songPath) !== undefined).map(pageOf)),
  ].filter(Boolean);
  const named = withSong.filter(namesPlay);
  if (named.length > 0) return named;
  return withSong.length === 1 ? withSong : undefined;
}

/** A page is of use only if some page is a play. Without one, every record that has a song is. */
function settlePages(mapping: Mapping, records: FlatRecord[], found: Map<string, string>): void {
  if (!found.has("page") || !found.has("song")) return;
  const pages = playPagesOf(records, found.get("page")!, found.get("song")!);
  if (pages?.length) {
    mapping.playPages = pages;
    mapping.notes.playPages = "A guess: these pages are plays, and the others are not.";
  } else if (!pages) {
    delete mapping.fields.page;
  }
}

/** A key that has a built-in field's name and holds something else would make every record bad. */
function dropMisfits(mapping: Mapping, fields: Field[], byPath: Map<string, Scalar[]>): void {
  for (const field of fields.filter(({ name }) => !mapping.fields[name] && name !== "ts" && name !== "song_id")) {
    const underKey = [...byPath].filter(([path]) => plainKey(path.split(".")[0]!) === plainKey(field.name));
    if (underKey.length === 0) continue;
    const values = underKey.flatMap(([, keyValues]) => keyValues);
    const way = underKey.some(([path]) => path.includes("."))
      ? undefined
      : waysOf(field, field.name, values).find(({ rule }) => fits(field, rule, values));
    if (way && Object.keys(way.rule).length === 0) continue;
    mapping.fields[field.name] = way ? way.rule : { value: null };
    mapping.notes[field.name] = way
      ? `A guess: ${way.how}`
      : `A guess: the records' ${underKey[0]![0].split(".")[0]} is something else, so it is left out.`;
  }
}

/** `known` has the fields that are settled already. Only what differs from the usual reading is in the result. */
export function guessMapping(
  kind: SourceKind,
  records: FlatRecord[],
  known: Mapping = { fields: {}, notes: {} },
): Mapping {
  const mapping = structuredClone(known);
  const builtIn = fieldList(kind).filter(({ role }) => role === "built-in");
  const byPath = valuesByPath(records);
  const free = new Map([...byPath].filter(([path]) => !Object.values(known.fields).some(({ from }) => from === path)));

  // Some versions of an export name their user. That serves only if every record does, or one listener would count as two.
  if (
    known.fields.userId?.value !== undefined &&
    [...free].some(([path, values]) => scoreOfName(kind, "userId", path) > 0 && values.length === records.length)
  ) {
    delete mapping.fields.userId;
    delete mapping.notes.userId;
  }

  const found = new Map<string, string>();
  for (const name of guessedFields(kind).filter((each) => !mapping.fields[each])) {
    const guess = findField(
      kind,
      builtIn.find((field) => field.name === name)!,
      free,
      records.length,
    );
    if (!guess) continue;
    const { path, rule, how } = guess;
    free.delete(path);
    found.set(name, path);

    const isUsualKey = plainKey(path) === plainKey(name) && !path.includes(".");
    const isFallback = name === "length" && plainKey(path) === "duration";
    if ((isUsualKey || isFallback) && how === "") continue;
    mapping.fields[name] = isUsualKey ? rule : { from: path, ...rule };
    const evidence = name === "ts" ? "its name and values" : "its name";
    mapping.notes[name] = `A guess from ${isUsualKey ? "its values" : evidence}. ${how}`.trim();
  }

  settlePages(mapping, records, found);
  if (hasUsers({ kind }) && found.has("ts") && !found.has("userId") && !mapping.fields.userId) {
    mapping.fields.userId = { value: "me" };
    mapping.notes.userId = "A guess: no field names a user, so all plays are one listener's.";
  }
  dropMisfits(mapping, builtIn, byPath);
  return mapping;
}
