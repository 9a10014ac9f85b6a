import type { FieldDefinition, InputDefinition } from "../../../lake/domain/definition/definition.ts";
import { isAmongPages } from "../../../lake/domain/input/pages.ts";
import { fieldList, plainKey } from "../../../lake/domain/model/fields.ts";
import type { Field } from "../../../lake/domain/model/fields.ts";
import { hasUsers, KINDS } from "../../../lake/domain/model/kinds.ts";
import { PLAY_PAGE } from "../../../lake/domain/model/records.ts";
import type { BuiltInKind } from "../../../lake/domain/model/source-kinds.ts";
import { isOver } from "../../../lake/domain/run/input-check.ts";
import { DEFAULTS } from "../../../lake/domain/run/options.ts";
import { findFilters, findPage } from "./events.ts";
import type { Telling } from "./events.ts";
import { sqlAllOf, sqlIsNoneOf } from "./expressions.ts";
import { guessedFields, namesOtherTime, scoreOfName } from "./names.ts";
import { isInPairs, sqlOfPath, valuesByPath } from "./records.ts";
import type { FlatRecord, Scalar } from "./records.ts";
import { bestFit } from "./ways.ts";
import type { Fit } from "./ways.ts";

// Works out from a sample's records where each field is, and which records are plays.

/** How an input is to be read, with the reason for each part. */
export interface Mapping extends Pick<InputDefinition, "header" | "playPages" | "where"> {
  fields: Record<string, FieldDefinition>;
  /** A comment for each of the fields, and for the other keys. */
  notes: Record<string, string>;
}

/** A path that has a field's name, and values that do not fit the field. */
export interface Misfit {
  name: string;
  path: string;
  /** The mapping under which a run refuses those values, and so says where they are. */
  asWritten: FieldDefinition;
  /** Whether the field is read from the path all the same, with null for those values. */
  isRead: boolean;
  odd: Scalar[];
  of: number;
}

export interface Guess extends Mapping {
  /** The path that each field was found at, also where the mapping need not say so. */
  paths: Map<string, string>;
  tellings: Telling[];
  misfits: Misfit[];
  /** If the time's format cannot be told, those that it may have. */
  eitherFormat?: string[];
}

/** What a guess is made from. */
interface Evidence {
  kind: BuiltInKind;
  records: FlatRecord[];
  byPath: Map<string, Scalar[]>;
}

interface Candidate extends Fit {
  path: string;
  score: number;
  values: Scalar[];
  /** For values that are put together from several paths. */
  sql?: string;
}

const builtInFields = (kind: BuiltInKind) => fieldList(kind).filter(({ role }) => role === "built-in");
const isUsualKey = (name: string, path: string) => plainKey(path) === plainKey(name) && !path.includes(".");
const isNumeric = ({ type }: Field) => type !== "text" && type !== "timestamp";

/** A number may have some odd cells, which become null. Any other field must fit nearly always. */
const fits = (field: Field, { odd, values }: Candidate) => odd.length <= (isNumeric(field) ? 0.5 : 0.1) * values.length;

/** A field that is merely called a session may hold the name of a device or of a time of day. An id has digits. */
const seemsId = (values: Scalar[]) => values.filter((value) => /\d/.test(String(value))).length >= values.length / 2;

const isTimeOfDay = (value: Scalar) => /^\d\d?:\d\d(:\d\d(\.\d+)?)?(\s?[ap]m)?$/i.test(String(value));

/** A spreadsheet may have a play's date in one column, and its time of day in another. */
function withTimeOfDay(field: Field, date: Candidate, { kind, records, byPath }: Evidence): Candidate {
  const isClock = (path: string, values: Scalar[]) =>
    scoreOfName(kind, "ts", path) > 0 && scoreOfName(kind, "length", path) === 0 && values.every(isTimeOfDay);
  const [clock] = [...byPath].find((each) => isClock(...each)) ?? [];
  if (clock === undefined || !date.values.every((value) => /^\d+([./-])\w+\1\d+$/.test(String(value)))) return date;

  const values = records.flatMap((record) =>
    record.has(clock) ? `${record.get(date.path)} ${record.get(clock)}` : [],
  );
  const sql = `concat_ws(' ', ${sqlOfPath(records, date.path)}, ${sqlOfPath(records, clock)})`;
  return { path: date.path, score: Infinity, values, sql, ...bestFit(field, date.path, values) };
}

/** The paths that may hold a field, the likeliest first. A time may be told by its values alone. */
function candidatesFor(field: Field, evidence: Evidence, isFree: (path: string) => boolean): Candidate[] {
  const { kind, records, byPath } = evidence;
  const candidates = [...byPath].flatMap(([path, values]): Candidate | [] => {
    const score = scoreOfName(kind, field.name, path);
    const isCandidate = field.name === "ts" ? values.length >= records.length / 3 && !namesOtherTime(path) : score > 0;
    const isNoId = field.name === "sessionId" && !isUsualKey(field.name, path) && !seemsId(values);
    if (!isCandidate || !isFree(path) || isNoId) return [];
    const candidate = { path, score, values, ...bestFit(field, path, values) };
    return field.name === "ts" && score > 0 ? withTimeOfDay(field, candidate, evidence) : candidate;
  });
  return candidates.sort(
    (a, b) => b.score - a.score || b.values.length - a.values.length || a.path.length - b.path.length,
  );
}

function placeOf(name: string, path: string, { records }: Evidence): FieldDefinition {
  if (isInPairs(path)) return { sql: sqlOfPath(records, path) };
  return isUsualKey(name, path) ? {} : { from: path };
}

function noteMisfit(guess: Guess, name: string, found: Candidate, evidence: Evidence, { isRead = false } = {}): void {
  const { path, rule, odd, values } = found;
  const asWritten = { ...placeOf(name, path, evidence), ...rule };
  guess.misfits.push({ name, path, asWritten, isRead, odd, of: values.length });
}

/** Only what differs from the usual reading gets into the mapping. */
function mapField(guess: Guess, field: Field, found: Candidate, evidence: Evidence): void {
  const { name } = field;
  const { path, rule, toSeconds, odd, values } = found;
  const sql = () => sqlOfPath(evidence.records, path);
  const wouldFailRun = isNumeric(field) && isOver(DEFAULTS.maxRejects, odd.length, values.length);
  if (wouldFailRun) noteMisfit(guess, name, found, evidence, { isRead: true });

  let place = found.sql ? { sql: found.sql } : placeOf(name, path, evidence);
  if (wouldFailRun) place = { sql: `regexp_extract(trim(${sql()}), '^[-+]?[0-9]+([.,:][0-9]+)*$')` };
  if (toSeconds) place = { sql: `TRY_CAST(${sql()} AS DOUBLE) ${toSeconds}` };
  const how = [found.how, wouldFailRun ? "A value that is no number is left empty." : ""].join(" ").trim();

  guess.paths.set(name, path);
  if (name === "ts") guess.eitherFormat = found.eitherFormat;
  const isFallback = name === "length" && plainKey(path) === "duration" && place.from !== undefined;
  if (how === "" && (isFallback || Object.keys(place).length === 0)) return;
  guess.fields[name] = { ...place, ...rule };
  const evidenceOfName = name === "ts" ? "its name and values" : "its name";
  guess.notes[name] = `A guess from ${isUsualKey(name, path) ? "its values" : evidenceOfName}. ${how}`.trim();
}

/**
 * Where a field that a known export has settled may be found instead. The export may lack the path, and the keys in a
 * list of keys and values are not the export's but its user's.
 */
function mayReplace(known: FieldDefinition | undefined, path: string, { byPath }: Evidence): boolean {
  if (!known) return true;
  if (known.sql !== undefined) return isInPairs(path);
  return known.from !== undefined && !byPath.has(known.from);
}

function guessField(guess: Guess, field: Field, evidence: Evidence): void {
  const taken = [...guess.paths.values(), ...Object.values(guess.fields).map(({ from }) => from)];
  const isFree = (path: string) => !taken.includes(path) && mayReplace(guess.fields[field.name], path, evidence);
  const candidates = candidatesFor(field, evidence, isFree);
  const [likeliest] = candidates;
  const fitting = candidates.find((candidate) => fits(field, candidate));
  // No record is of use without its time, so the likeliest is mapped anyway, and a run says what is wrong with it.
  const found = fitting ?? (field.name === "ts" && likeliest?.score ? likeliest : undefined);

  if (found) mapField(guess, field, found, evidence);
  const isPassedOver = likeliest && likeliest.score > (found?.score ?? 0);
  if (isPassedOver) noteMisfit(guess, field.name, likeliest, evidence);
}

/**
 * Some versions of an export name their user.
 * That serves only if every record does, or one listener would count as two.
 */
function namesEveryUser({ kind, records, byPath }: Evidence): boolean {
  return [...byPath].some(
    ([path, values]) => scoreOfName(kind, "userId", path) > 0 && values.length === records.length,
  );
}

function settlePage(guess: Guess, page: Telling, evidence: Evidence): void {
  const playPages = [...page.plays.keys()].filter((each) => !isAmongPages(each, [PLAY_PAGE]));
  guess.paths.set("page", page.path);
  if (!isUsualKey("page", page.path)) {
    guess.fields.page = placeOf("page", page.path, evidence);
    guess.notes.page = "A guess from its name and values.";
  }
  guess.playPages = playPages.length > 0 ? playPages : undefined;
  guess.notes.playPages = "A guess: these pages are plays, and the others are not.";
}

/**
 * The field that names each event becomes the page, so the other events are kept. Any further field goes into `where`.
 */
function settleEvents(guess: Guess, evidence: Evidence): void {
  const songPath = guess.paths.get("song");
  const withSong = evidence.records.filter((record) => songPath !== undefined && record.has(songPath));
  const page = findPage(withSong);
  if (page) settlePage(guess, page, evidence);

  const isPlay = (record: FlatRecord) => !page?.others.has(String(record.get(page.path)));
  const filters = findFilters(withSong.filter(isPlay), [...guess.paths.values()]);
  const conditions = filters.map(({ path, others }) => sqlIsNoneOf(sqlOfPath(withSong, path), [...others.keys()]));
  guess.where = sqlAllOf([guess.where, ...conditions]);
  if (filters.length > 0) guess.notes.where = "A guess: records with these values are no plays.";
  guess.tellings = [...(page ? [page] : []), ...filters];

  // Under a page that is not one of an event, such as that of a web site, no record would be a play.
  const unused = [...evidence.byPath.keys()].find((path) => isUsualKey("page", path) && path !== page?.path);
  if (unused === undefined || guess.fields.page || withSong.length === 0) return;
  const odd = evidence.byPath.get(unused)!;
  guess.fields.page = { value: null };
  guess.notes.page = "A guess: the records' page does not tell plays from other events, so it is left out.";
  guess.misfits.push({ name: "page", path: unused, asWritten: {}, isRead: false, odd, of: odd.length });
}

/** A key that has a built-in field's name and holds something else would make its records bad. */
function settleUsualKey(guess: Guess, field: Field, evidence: Evidence): void {
  const underKey = [...evidence.byPath].filter(([path]) => plainKey(path.split(".")[0]!) === plainKey(field.name));
  if (underKey.length === 0) return;
  const path = underKey[0]![0].split(".")[0]!;
  const values = underKey.flatMap(([, ofPath]) => ofPath);
  const isNested = underKey.some(([each]) => each.includes("."));
  const found = { path, score: 0, values, ...bestFit(field, path, values), ...(isNested && { odd: values }) };
  if (fits(field, found)) return mapField(guess, field, found, evidence);

  guess.fields[field.name] = { value: null };
  guess.notes[field.name] = `A guess: the records' ${path} is something else, so it is left out.`;
  if (!guess.misfits.some((misfit) => misfit.path === path)) noteMisfit(guess, field.name, found, evidence);
}

/** `known` is the mapping of a known export, which has settled most of it. */
export function guessMapping(kind: BuiltInKind, records: FlatRecord[], known?: Mapping): Guess {
  const evidence = { kind, records, byPath: valuesByPath(records) };
  const guess: Guess = {
    fields: {},
    notes: {},
    ...structuredClone(known),
    paths: new Map(),
    tellings: [],
    misfits: [],
  };
  const builtIn = builtInFields(kind);

  if (guess.fields.userId?.value !== undefined && namesEveryUser(evidence)) {
    delete guess.fields.userId;
    delete guess.notes.userId;
  }
  for (const name of guessedFields(kind).filter((each) => each !== "page"))
    guessField(
      guess,
      builtIn.find((field) => field.name === name)!,
      evidence,
    );
  // An export that has pages of plays leaves their names to its user.
  if (KINDS[kind].hasPages && (!known || known.playPages)) settleEvents(guess, evidence);

  const isSettled = (name: string) => guess.paths.has(name) || name in guess.fields;
  if (hasUsers({ kind }) && isSettled("ts") && !isSettled("userId")) {
    guess.fields.userId = { value: "me" };
    guess.notes.userId = "A guess: no field names a user, so all plays are one listener's.";
  }
  for (const field of builtIn.filter(({ name }) => !isSettled(name) && !KINDS[kind].key.includes(name)))
    settleUsualKey(guess, field, evidence);
  return guess;
}
