import * as z from "zod/mini";
import { Fault } from "../fault.ts";
import { isS3, parseLocation } from "../store/location.ts";
import { parseDuration } from "./duration.ts";

export const WAREHOUSES = ["glue", "snowflake", "redshift"] as const;
export type Warehouse = (typeof WAREHOUSES)[number];

/** The argument of the `buildLake` workflow: the options of `sparkify run`, in camel case. */
export interface RunOptions {
  /** A folder or S3 URL that holds `song_data` and `log_data`. */
  input?: string;
  /** A folder, file, S3 URL or glob pattern. It takes the place of `song_data` under `input`. */
  songs?: string;
  /** As `songs`, for the logs. */
  logs?: string;
  output: string;
  mode?: "append" | "overwrite";
  match?: "exact" | "title-artist";
  matchedOnly?: boolean;
  repairText?: boolean;
  /** A count, or a share of the records read such as the default, `"1%"`. */
  maxRejects?: number | string;
  /** A list, or names separated by commas. */
  load?: Warehouse[] | string;
  /** How long a step may wait for a person, such as `"2h"`. */
  retryWindow?: string | 0;
  /** The most files that one step reads or writes. */
  batchFiles?: number;
  /** The most steps of one stage that a workflow runs itself before it hands them to child workflows. */
  stepsPerWorkflow?: number;
}

/** Options that were checked, with defaults filled in and locations made absolute. */
export interface Settings extends Required<Omit<RunOptions, "input" | "songs" | "logs">> {
  input?: string;
  songs?: string;
  logs?: string;
  maxRejects: string;
  load: Warehouse[];
}

const isLimit = (value: unknown) =>
  (typeof value === "number" || typeof value === "string") &&
  /^(\d+|(100|\d{1,2}(\.\d+)?)%)$/.test(String(value).trim());
const names = (value: unknown) => (typeof value === "string" ? value.split(",").map((name) => name.trim()) : value);
const oneOf = <const T extends readonly string[]>(values: T) => z.enum(values, `one of ${values.join(", ")}`);
const wholeFrom = (least: number, most: number) => {
  const expected = `a whole number from ${least} to ${most}`;
  return z.int(expected).check(z.gte(least, expected), z.lte(most, expected));
};
const location = z.string("a folder or an s3:// URL").check(z.regex(/\S/, "a folder or an s3:// URL"));

const schema = z.strictObject({
  input: z.optional(location),
  songs: z.optional(location),
  logs: z.optional(location),
  output: location,
  mode: z._default(oneOf(["append", "overwrite"]), "append"),
  match: z._default(oneOf(["exact", "title-artist"]), "exact"),
  matchedOnly: z._default(z.boolean("true or false"), false),
  repairText: z._default(z.boolean("true or false"), false),
  maxRejects: z._default(z.custom<number | string>(isLimit, "a count such as 10 or a share such as 1%"), "1%"),
  load: z._default(z.pipe(z.transform(names), z.array(oneOf(WAREHOUSES), `a list of ${WAREHOUSES.join(", ")}`)), []),
  retryWindow: z._default(
    z.custom<string | 0>((value) => parseDuration(value) !== undefined, "a duration such as 30m or 2h, or 0"),
    "24h",
  ),
  batchFiles: z._default(wholeFrom(1, 100_000), 4000),
  stepsPerWorkflow: z._default(wholeFrom(2, 500), 200),
});

export const OPTION_NAMES = Object.keys(schema.shape);

/** `spell` writes an option's name as the reader typed it: as a key here, as a flag at the command line. */
export function parseOptions(input: unknown, spell = (name: string) => `"${name}"`): Settings {
  const valid = `The options are ${OPTION_NAMES.join(", ")}.`;
  if (typeof input !== "object" || input === null || Array.isArray(input)) {
    throw new Fault("usage", `The input must be one object, such as {"input": "...", "output": "..."}. ${valid}`);
  }
  const result = schema.safeParse(input);
  if (!result.success) {
    const problems = result.error.issues.map((issue) => {
      if (issue.code === "unrecognized_keys") return `Unknown option ${issue.keys.map(spell).join(", ")}. ${valid}`;
      const name = String(issue.path[0]);
      const given = (input as Record<string, unknown>)[name];
      return given === undefined
        ? `${spell(name)} is required: ${issue.message}.`
        : `${spell(name)} must be ${issue.message}, not ${JSON.stringify(given)}.`;
    });
    throw new Fault("usage", problems.join(" "));
  }

  const { data } = result;
  if (!data.input && !(data.songs && data.logs)) {
    throw new Fault("usage", `Give ${spell("input")}, or both ${spell("songs")} and ${spell("logs")}.`);
  }
  const settings: Settings = {
    ...data,
    output: parseLocation(data.output),
    maxRejects: String(data.maxRejects).trim(),
    load: [...new Set(data.load)],
  };
  for (const name of ["input", "songs", "logs"] as const) if (data[name]) settings[name] = parseLocation(data[name]);
  if (settings.load.length && !isS3(settings.output)) {
    throw new Fault("usage", `Warehouses read the lake from S3, so ${spell("load")} needs an s3:// output.`);
  }
  return settings;
}
