import * as z from "zod/mini";
import { DAY } from "../model/days.ts";
import { plainKey, TIME_UNITS } from "../model/fields.ts";
import { GRAIN_NAMES } from "../model/grains.ts";
import { OWN_TYPES } from "../model/own-columns.ts";
import { parseDuration } from "../run/duration.ts";
import { looksLikeList, oneOf, someText, wholeFrom, YES_OR_NO } from "../run/input-check.ts";
import { OPTION_SHAPE } from "../run/option-shapes.ts";
import { WAREHOUSES } from "../run/warehouses.ts";

// The form of `sparkify.yaml`. It checks a definition, and the build turns it into the JSON Schema for editors.
// Each message completes "must be".

/**
 * A key that may be left out.
 * `help` is what an editor shows, and `form` is for a check that JSON Schema cannot be told from.
 */
function key<T extends z.ZodMiniType>(schema: T, help: string, form: object = {}) {
  return z.optional(schema).check(z.meta({ description: help, ...form }));
}

/** A mapping with a fixed set of keys. The message about any other key names them. */
export function mapping<Shape extends z.core.$ZodLooseShape>(shape: Shape) {
  const keys = Object.keys(shape).join(", ");
  return z.strictObject(shape, {
    error: ({ code }) => (code === "unrecognized_keys" ? keys : `a mapping with the keys ${keys}`),
  });
}

function oneOrList<T extends z.ZodMiniType>(item: T, expected: string) {
  return z.union([item, z.array(item, expected)], expected);
}

/**
 * A text that seems to be several is refused, since as one it would match nothing.
 * An item of a list may look as it likes.
 */
function textOrList(item: string, list: string) {
  const asList = `${list} in brackets, such as [a, b], with quotes around an item that has a comma or begins with *`;
  const one = someText(item).check(z.refine((text) => !looksLikeList(text), asList));
  return z.union([one, z.array(someText(item), list)], list);
}

const LOCATION_FORM = "a folder, a file, an s3:// URL or a glob pattern";
const PATH_FORM = "a path in the record, such as properties.title";
const HEADER_FORM = "a list of the columns' names, such as [user, played_at, song]";
const location = someText(LOCATION_FORM);
const expression = someText("an expression of SQL in quotes, such as \"record->>'type' = 'play'\"");
const path = z.string(PATH_FORM).check(z.refine((text) => text.split(".").every(plainKey), PATH_FORM));

const rule = mapping({
  from: key(path, "Where the field is in a record. Without it, the field is under its own name."),
  sql: key(expression, "A DuckDB expression over record that gives the value, in place of from."),
  unit: key(oneOf(TIME_UNITS), "The unit of a time that is a number, or s or ms for a length."),
  zone: key(someText("a time zone such as Europe/Oslo"), "The zone of a time that is written without one."),
  format: key(someText("a format such as %d.%m.%Y %H:%M"), "How a time is written, in the manner of strptime."),
  hash: key(YES_OR_NO, "Turn any text into a stable 63-bit number."),
  value: key(
    z.union([z.string(), z.number(), z.boolean(), z.null()], "a single value"),
    "The value of every record. null drops the field.",
  ),
});
const field = z.union(
  [path, rule, z.null()],
  `${PATH_FORM}, a mapping with from, sql, unit, zone, format, hash or value, or null`,
);

const everyInput = {
  from: location.check(z.meta({ description: `Where the files are: ${LOCATION_FORM}.` })),
  include: key(
    textOrList("a glob pattern", "a list of glob patterns"),
    "The only files to read, relative to the input's folder.",
  ),
  exclude: key(
    textOrList("a glob pattern", "a list of glob patterns"),
    "Files to leave out, relative to the input's folder.",
  ),
  header: key(
    z.array(z.string(HEADER_FORM), HEADER_FORM).check(z.minLength(1, HEADER_FORM)),
    "The names of the columns of a CSV that has no header row.",
  ),
  where: key(expression, "A DuckDB expression over record. Only the records for which it is true are read."),
  changedFiles: key(
    oneOf(["replace", "keep"]),
    "With keep, a file that changes adds its rows to those that it gave before.",
  ),
  movedFrom: key(someText("a folder or an s3:// URL"), "Where this input was before it was moved."),
  fields: key(
    z.record(z.string(), field, "a mapping from names to paths"),
    "Where the fields are, and how they are read.",
  ),
};
const playPages = key(
  textOrList("the name of a page", "a list of pages"),
  "The pages that are plays, beside NextSong.",
);

function inputs<T extends z.ZodMiniType>(input: T) {
  const one = z.union([location, input], "a location, or a mapping with from");
  return oneOrList(one, "a location, or a list of locations and inputs");
}

const columns = z.record(z.string(), oneOf(OWN_TYPES), "a mapping from names to types");
const RETENTION_FORM = "a duration of a day or more, such as 400d";
const retention = z.string(RETENTION_FORM).check(z.refine((text) => (parseDuration(text) ?? 0) >= DAY, RETENTION_FORM));

const MAX_WINDOW = 1000;
const sqlFile = someText("the path of a file of SQL");
const everyQuery = {
  sql: key(sqlFile, "The file that holds the query, which is one DuckDB SELECT."),
  query: key(someText("one SELECT"), "The query itself, in place of a file."),
  by: key(oneOf(GRAIN_NAMES), "The query runs on each day or month alone, and only on those that change."),
  timeZone: key(
    someText("a time zone such as America/New_York"),
    "The zone that the query runs in, and whose days or months it has. The default is UTC.",
  ),
  window: key(
    mapping({
      before: key(wholeFrom(0, MAX_WINDOW), "How many earlier days or months the query sees."),
      after: key(wholeFrom(0, MAX_WINDOW), "How many later days or months the query sees."),
    }),
    "The days or months that the query sees beside its own.",
  ),
};
const onFail = key(oneOf(["fail", "warn"]), "Whether a row fails the run, which is the default, or gives a warning.");

function queries<T extends z.ZodMiniType>(query: T) {
  return z.record(
    z.string(),
    z.union([sqlFile, query], "a file of SQL, or a mapping with sql"),
    "a mapping from names to queries",
  );
}

const TYPE_FORM = `${OWN_TYPES.join(", ")}, date, or a decimal in quotes such as "decimal(9,6)"`;
const TYPE = new RegExp(String.raw`^(${OWN_TYPES.join("|")}|date|decimal\( *\d+ *, *\d+ *\))$`);
const column = someText("the name of a column");
const masks = z.record(z.string(), oneOf(["drop", "hash"]), "a mapping from fields to drop or hash");
const description = someText("a text");
const descriptions = z.record(z.string(), description, "a mapping from columns to texts");

/** A table has either `from` and the keys after it, or those of a query. */
const table = mapping({
  description: key(description, "What the table holds. Catalogs and the view dictionary show it."),
  descriptions: key(descriptions, "What the table's columns mean."),
  ...everyQuery,
  from: key(inputs(mapping(everyInput)), "Where the table's files are, for a table that is not built with SQL."),
  columns: key(
    z.record(z.string(), z.string(TYPE_FORM).check(z.regex(TYPE, TYPE_FORM)), "a mapping from names to types"),
    "The columns to read, with their types.",
  ),
  key: key(
    textOrList("the name of a column", "a list of columns"),
    "The columns that tell rows apart. Of two records with one key, the last wins.",
  ),
  time: key(column, "The column by which the table has a file for each day, and by which the retention goes."),
  user: key(column, "The column of users' ids. erase goes by it, and it follows the mask of userId."),
  mask: key(masks, "Columns that are never stored, or only as a keyed hash."),
});

const COUNT_OR_SHARE = { type: ["integer", "string"], pattern: String.raw`^\d+(\.\d+)?%?$` };
const NAMES = { type: ["array", "string"], items: { type: "string" } };
const option = OPTION_SHAPE;

export const FILE_SCHEMA = mapping({
  lake: someText("a folder or an s3:// URL").check(
    z.meta({ description: "The lake's folder or S3 URL. A relative path is taken from this file's folder." }),
  ),
  format: key(option.format, "The table format of a new lake."),
  input: key(
    someText("a folder or an s3:// URL"),
    "A folder that holds song_data and log_data, for the kinds that are not named.",
  ),
  songs: key(inputs(mapping(everyInput)), "Where the songs are."),
  logs: key(inputs(mapping({ ...everyInput, playPages })), "Where the logs are."),
  columns: key(
    mapping({
      logs: key(columns, "Columns for events, songplays and the view plays."),
      songs: key(columns, "Columns for songs."),
    }),
    "The lake's own columns, with their types.",
  ),
  descriptions: key(descriptions, "What the lake's own columns mean."),
  mask: key(masks, "Fields that are never stored, or only as a keyed hash."),
  formerMasks: key(
    masks,
    "The masks of columns that a rollback has taken away. They keep those fields out of events.extra.",
  ),
  retention: key(retention, "How long the lake keeps a UTC day after it has ended."),
  tables: key(queries(table), "Tables that the lake reads from files, or builds with SQL in each run."),
  checks: key(queries(mapping({ ...everyQuery, onFail })), "Queries that select the rows which are wrong."),
  match: key(option.match, "Whether a play needs its song's length, and the very same names, to match it."),
  matchedOnly: key(option.matchedOnly, "Leave plays without a song out of songplays."),
  repairText: key(option.repairText, "Undo UTF-8 that was read as Latin-1 before matching."),
  field: key(option.field, "Where built-in fields are, for every input that does not say.", {
    type: ["object", "array", "string"],
  }),
  keepFields: key(option.keepFields, "Other log fields to keep as JSON in events.extra, or all.", NAMES),
  noEvents: key(option.noEvents, "Leave the events table out."),
  load: key(option.load, "The warehouses to load after each run.", { ...NAMES, items: { enum: WAREHOUSES } }),
  maxRejects: key(option.maxRejects, "Fail if more records than this are bad. The default is 1%.", COUNT_OR_SHARE),
  maxRemoved: key(
    option.maxRemoved,
    "Fail if a table would lose more rows than this. The default is 1%.",
    COUNT_OR_SHARE,
  ),
  fresh: key(option.fresh, "Fail after the commit if the newest event is older than this.", { type: "string" }),
  keepHistory: key(option.keepHistory, "How far back rollback reaches. The default is 7d.", {
    type: ["string", "integer"],
  }),
  hourlyFrom: key(
    option.hourlyFrom,
    "In Iceberg and Delta, a day with more events than this is split into hourly files.",
  ),
  songsPerFile: key(
    option.songsPerFile,
    "In Iceberg and Delta, a catalogue with more songs than this is split into several files.",
  ),
  batchFiles: key(option.batchFiles, "The most files in one step."),
  stepsPerWorkflow: key(option.stepsPerWorkflow, "The most steps of a stage without child workflows."),
});

/** A definition whose form has been checked, as it was written. */
export type CheckedFile = z.output<typeof FILE_SCHEMA>;

export const jsonSchema = () => ({
  ...z.toJSONSchema(FILE_SCHEMA, { target: "draft-7", io: "input", unrepresentable: "any" }),
  title: "The definition of a Sparkify lake",
});
