import { InvalidArgumentError, Option } from "commander";
import type { Command } from "commander";
import { parseLocation } from "../lake/core/store/location.ts";
import { DEFINITION_FILE } from "../lake/domain/definition/definition.ts";
import { SOURCE_KINDS } from "../lake/domain/model/source-kinds.ts";
import { OPTION_NAMES } from "../lake/domain/run/option-shapes.ts";
import { givenOptions, parseOptions } from "../lake/domain/run/options.ts";
import type { Repeat, RunOptions, Settings } from "../lake/domain/run/options.ts";
import { asFlag } from "../lake/domain/run/spelling.ts";
import { Fault } from "../lake/fault.ts";
import { taskQueue } from "../worker/target.ts";
import type { Role } from "./config/locations.ts";
import { lakeHere } from "./definition/here.ts";
import { tell } from "./print/terminal.ts";

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER) {
  return (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(
      `It must be a whole number from ${least}${most < Number.MAX_SAFE_INTEGER ? ` to ${most}` : " up"}.`,
    );
  };
}

export const taskQueueFlag = () =>
  new Option("--task-queue <name>", "the Temporal task queue (default: SPARKIFY_TASK_QUEUE, or sparkify)");

/** The flag beats the variable, which the rest of the program reads. */
export function useTaskQueueFlag(command: Command): void {
  if (!command.options.some((option) => option.long === "--task-queue")) return;
  const { taskQueue: given } = command.opts<{ taskQueue?: string }>();
  if (given === "") throw new Fault("usage", "--task-queue is empty. Give a name, or leave the flag out.");
  if (given) process.env.SPARKIFY_TASK_QUEUE = given;
  taskQueue();
}

/** Decimal, as sizes are printed: 1GB is 10^9 bytes. */
export function byteSize(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?([kmgt])b?$/i.exec(text) ?? [];
  if (!unit) throw new InvalidArgumentError("It must be a size such as 800MB or 1.5GB.");
  return Math.round(Number(amount) * 1000 ** ("kmgt".indexOf(unit.toLowerCase()) + 1));
}

export function date(text: string): string {
  if (/^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text) && text >= "1980" && text < "2200")
    return text;
  throw new InvalidArgumentError("It must be a date such as 2018-11-01, from 1980 to 2199.");
}

function zone(text: string): string {
  try {
    const known = new Intl.DateTimeFormat("en", { timeZone: text }).resolvedOptions().timeZone;
    // Temporal minds the case of a name, and may not know the old names that Intl prefers.
    return known.toLowerCase() === text.toLowerCase() ? known : text;
  } catch {
    throw new InvalidArgumentError("It must be a time zone such as UTC or Europe/Oslo.");
  }
}

export const timeZoneFlag = (help: string) => new Option("--time-zone <zone>", help).argParser(zone).default("UTC");

export const repeatable = (one: string, all: string[] = []) => [...all, one];

export const examples = (...lines: string[]) => `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;

/** `--lake` where it is the command's one way to name a lake. */
class LakeOption extends Option {}

export const lakeFlag = () =>
  new LakeOption("--lake <location>", `the lake's folder or s3:// URL (default: that of ${DEFINITION_FILE})`).argParser(
    parseLocation,
  );

/** Gives a command that needs `--lake` and has none the lake of this folder's definition. */
export async function useLakeHere(command: Command): Promise<void> {
  const option = command.options.find((each) => each instanceof LakeOption);
  if (!option || command.getOptionValue("lake") !== undefined) return;
  const lake = await lakeHere();
  if (!lake)
    command.error(`error: required option '${option.flags}' not specified, and there is no ${DEFINITION_FILE} here`);
  command.setOptionValue("lake", lake);
}

export const configFlag = () => new Option("--config <file>", "take keys and locations from a job's dl.cfg or dwh.cfg");
export const memoryFlag = () =>
  new Option(
    "--memory-limit <size>",
    "memory for the worker and a local server (default: 1.5GB on two cores)",
  ).argParser(byteSize);

export interface RunFlags extends Partial<RunOptions> {
  lake?: string;
  events?: boolean;
  config?: string;
}

/** The flags that say what a run does, in groups, with the common ones first. */
export function addRunFlags(command: Command, defaultWindow: string): Command {
  command
    .optionsGroup("Input and lake:")
    .option("--input <location>", "a folder or s3:// URL that holds song_data and log_data")
    .option("--output <location>", "where the lake goes")
    .option("--lake <location>", "in place of both, run that lake's definition, or repeat its last input and options")
    .option("--songs <location>", "the song files: a folder, file, s3:// URL or glob pattern")
    .option("--logs <location>", "the log files: a folder, file, s3:// URL or glob pattern")
    .addOption(configFlag());
  command
    .optionsGroup("What the run does:")
    .option("--mode <mode>", "append (default) reads what is new or changed; overwrite mirrors the input")
    .option("--format <format>", "of a new lake: hive (default), iceberg or delta")
    .option("--load <warehouses>", "afterwards load any of glue,snowflake,redshift")
    .option("--dry-run", "give the summary, and change no table")
    .option("--once", "have the lake remember none of this run's input and options, as for a backfill")
    .option("--moved-from <location>", "where the input was before it was moved");
  command
    .optionsGroup("Reading and matching:")
    .option("--field <name=path>", "where a field is, such as song=properties.title; repeat for several", repeatable)
    .option("--keep-fields <a,b|all>", "keep these other log fields, as JSON in events.extra")
    .option(
      "--match <rule>",
      "exact (default) needs artist, title and length; title-artist the first two; loose also ignores case, spacing, quotes and dashes",
    )
    .option("--matched-only", "leave plays without a song out of songplays")
    .option("--no-matched-only", "with --lake, turn a remembered --matched-only off")
    .option("--repair-text", "undo UTF-8 that was read as Latin-1 before matching")
    .option("--no-repair-text", "with --lake, turn a remembered --repair-text off")
    .option("--events", "with --lake, turn a remembered --no-events off")
    .option("--no-events", "leave the events table out");
  command
    .optionsGroup("Safety limits:")
    .option("--max-rejects <n|n%>", "fail if more records than this are bad (default: 1%)")
    .option("--max-removed <n|n%>", "fail, changing nothing, if a table would lose more rows than this")
    .option("--fresh <duration>", "fail after the commit if the newest event is older than this")
    .option("--keep-history <duration>", "how far back rollback reaches (default: 7d)")
    .option("--retry-window <duration>", `how long a failed step waits for a fix (default: ${defaultWindow})`);
  command
    .optionsGroup("Tuning:")
    .option(
      "--hourly-from <n>",
      "in iceberg and delta, split a day of more events into hourly files (default: 2000000)",
      wholeNumber(1),
    )
    .option(
      "--songs-per-file <n>",
      "in iceberg and delta, split a catalogue of more songs into several files (default: 65536)",
      wholeNumber(1),
    )
    .option("--batch-files <n>", "most files in one step (default: 4000)", wholeNumber(1))
    .option("--steps-per-workflow <n>", "most steps of a stage without child workflows (default: 200)", wholeNumber(2));

  // The caller's own flags, and --help, follow under this heading.
  return command.optionsGroup("This command:").helpOption("-h, --help", "display help for command");
}

async function useConfigFile(path: string, wanted: Role[]) {
  const file = (await import("./config/apply.ts")).applyConfigFile(path, wanted);
  if (file.warning) tell(`Warning: ${file.warning}`);
  return file;
}

/**
 * A flag beats the file.
 * Returns the checked options, as given and with the defaults, and whether the file had AWS keys.
 */
export async function settingsFrom(
  flags: RunFlags,
  defaultWindow: string,
): Promise<{ given: Partial<Repeat>; settings: Settings | Repeat; hasKeys: boolean }> {
  const sources = flags.input ? [] : (["input", ...SOURCE_KINDS] as const);
  const wanted = flags.lake ? [] : [...sources, "output" as const].filter((role) => !flags[role]);
  const file = flags.config ? await useConfigFile(flags.config, wanted) : undefined;
  const options = Object.entries(flags).filter(([name]) => OPTION_NAMES.includes(name));
  const noEvents = flags.events === undefined ? undefined : !flags.events;
  const lake = flags.lake ?? (flags.output || file?.locations.output ? undefined : await lakeHere());
  const given = givenOptions(
    { retryWindow: defaultWindow, ...file?.locations, ...Object.fromEntries(options), lake, noEvents },
    asFlag,
  );
  return { given, settings: parseOptions(given), hasKeys: file?.hasKeys ?? false };
}

export const KEYS_STAY_HERE =
  "The AWS keys in the config file are not sent to Temporal. Give the workers the same --config.";
