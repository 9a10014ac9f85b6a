import type { FormatName } from "../../core/formats/names.ts";
import { isS3 } from "../../core/store/location.ts";
import { Fault } from "../../fault.ts";
import { splitField } from "../model/fields.ts";
import { perKind } from "../model/source-kinds.ts";
import { parseDuration } from "./duration.ts";
import { checkInput } from "./input-check.ts";
import { OPTION_NAMES, OPTIONS_SCHEMA } from "./option-shapes.ts";
import { asFlag, asKey } from "./spelling.ts";
import type { Spelling } from "./spelling.ts";
import type { Warehouse } from "./warehouses.ts";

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
  match?: "exact" | "title-artist" | "loose";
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
  /** Give the summary, and change no table. */
  dryRun?: boolean;
  /** With `dryRun`, also work out how each table would differ. */
  diff?: boolean;
  /** Fail if any table would lose more rows than this count, or this share of its rows. */
  maxRemoved?: number | string;
  /** How far back `rollback` reaches: `"7d"`, unless an earlier run asked for longer. */
  keepHistory?: string | 0;
  /** Fail after the commit if the newest event is older than this, such as `"26h"`. */
  fresh?: string;
  /** Where the input was before it was moved. */
  movedFrom?: string;
  /** Log fields for the `extra` column of `events`: a list, names separated by commas, or `"all"`. */
  keepFields?: string[] | string;
  /**
   * Where fields are, each as NAME=PATH: `["page=event", "song=properties.title"]`, or as an object of names and paths.
   */
  field?: string[] | string | Record<string, string>;
  /** Leave the `events` table out. */
  noEvents?: boolean;
  /** The table format of a new lake: `"hive"` unless given. A lake remembers it, and only `convert` changes it. */
  format?: FormatName;
  /** In Iceberg and Delta, a day of more events than this has a file an hour: two million unless given. */
  hourlyFrom?: number;
  /**
   * In Iceberg and Delta, `songs` and `artists` get more files once there are this many songs for
   * each: 65,536 unless given.
   */
  songsPerFile?: number;
  /** The lake remembers none of this run's input and options, as a backfill needs. */
  once?: boolean;
}

/** Repeats the input and options of a lake's last run, as an append. Any that are given here beat them. */
export interface RepeatOptions extends Partial<Omit<RunOptions, "output">> {
  lake: string;
}

type Optional =
  | "input"
  | "songs"
  | "logs"
  | "maxRemoved"
  | "keepHistory"
  | "fresh"
  | "movedFrom"
  | "format"
  | "hourlyFrom"
  | "songsPerFile"
  | "diff"
  | "once";

/** Options that were checked, with defaults filled in and locations made absolute. */
export interface Settings extends Required<Omit<RunOptions, Optional>>, Pick<RunOptions, Optional> {
  maxRejects: string;
  maxRemoved?: string;
  load: Warehouse[];
  keepFields: string[];
  field: string[];
}

export const DEFAULTS: Omit<Settings, "output"> = {
  mode: "append",
  match: "exact",
  matchedOnly: false,
  repairText: false,
  maxRejects: "1%",
  load: [],
  retryWindow: "24h",
  batchFiles: 4000,
  stepsPerWorkflow: 200,
  dryRun: false,
  keepFields: [],
  field: [],
  noEvents: false,
};

const FOR_ONE_RUN = ["output", "mode", "retryWindow", "dryRun", "diff", "movedFrom", "once"] as const;
export type LastingOptions = Omit<Settings, (typeof FOR_ONE_RUN)[number]>;

export function lastingOptions(settings: Omit<Settings, "output">): LastingOptions {
  const lasts = (name: string) => OPTION_NAMES.includes(name) && !FOR_ONE_RUN.some((each) => each === name);
  const all = Object.entries(settings).filter(([name, value]) => lasts(name) && value !== undefined);
  return Object.fromEntries(all) as LastingOptions;
}

export const DEFAULT_LASTING = lastingOptions(DEFAULTS);

function complete(given: Partial<Settings>, spell: Spelling): Settings {
  const { output } = given;
  if (!output) throw new Fault("usage", `${spell("output")} is required: a folder or an s3:// URL.`);
  if (!given.input && !given.logs) {
    throw new Fault("usage", `Give ${spell("input")}, or both ${spell("songs")} and ${spell("logs")}.`);
  }
  if (given.load?.length && !isS3(output)) {
    throw new Fault("usage", `Warehouses read the lake from S3, so ${spell("load")} needs an s3:// output.`);
  }
  return { ...DEFAULTS, ...given, output };
}

/** The options of a repeat, which stay incomplete until a worker has read the lake. */
export type Repeat = Partial<Settings> & { lake: string };

/** The checked options that were given, without defaults. A lake with a definition must know which those are. */
export function givenOptions(input: unknown, spell: Spelling = asKey): Partial<Repeat> {
  const given = checkInput(OPTIONS_SCHEMA, input, spell, '{"input": "...", "output": "..."}');
  if (given.lake === undefined) complete(given, spell);
  else if (given.output) throw new Fault("usage", `Give ${spell("lake")} or ${spell("output")}, not both.`);
  return given;
}

export function parseOptions(input: unknown, spell: Spelling = asKey): Settings | Repeat {
  const { lake, ...given } = givenOptions(input, spell);
  return lake === undefined ? complete(given, spell) : { ...given, lake };
}

/** The remembered `--field` options, with each given one in place of the one for the same field. */
function mergeFields(remembered: string[], given: string[] = []): string[] {
  const named = new Set(given.map((option) => splitField(option).name));
  return [...remembered.filter((option) => !named.has(splitField(option).name)), ...given];
}

/** As `--max-removed`, this turns the guards against losing rows off. It holds for one run, and is never remembered. */
export const NO_REMOVAL_LIMIT = "100%";

/** The settings of `run --lake`: those that the lake remembers, with the given ones on top. */
export function repeatOf({ lake, ...given }: Repeat, remembered: LastingOptions): Settings {
  const places = given.input ? perKind(() => undefined) : {};
  const field = mergeFields(remembered.field, given.field);
  const all = { ...remembered, ...places, ...given, field, output: lake };
  // Format 2 lakes may have it on record.
  if (!given.maxRemoved && all.maxRemoved === NO_REMOVAL_LIMIT) delete all.maxRemoved;
  if (all.input || all.logs) return complete(all, asFlag);
  throw new Fault("usage", `${lake} does not record its input. Give --input and the options once, and it will.`);
}

/** How far back `rollback` reaches, in milliseconds. */
export const historyMs = (keepHistory: Settings["keepHistory"]) => parseDuration(keepHistory ?? "7d")!;
