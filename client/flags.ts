import { InvalidArgumentError, Option } from "commander";
import type { Command } from "commander";
import { OPTION_NAMES, parseOptions } from "../lake/run/options.ts";
import type { RunOptions, Settings } from "../lake/run/options.ts";
import { parseLocation } from "../lake/store/location.ts";

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER) {
  return (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(
      `It must be a whole number from ${least}${most < Number.MAX_SAFE_INTEGER ? ` to ${most}` : " up"}.`,
    );
  };
}

/** Decimal, as sizes are printed: 1GB is 10^9 bytes. */
export function byteSize(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?([kmgt])b?$/i.exec(text) ?? [];
  if (!unit) throw new InvalidArgumentError("It must be a size such as 800MB or 1.5GB.");
  return Math.round(Number(amount) * 1000 ** ("kmgt".indexOf(unit.toLowerCase()) + 1));
}

export const examples = (...lines: string[]) => `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;

export const lakeFlag = () =>
  new Option("--lake <location>", "the lake's folder or s3:// URL").argParser(parseLocation).makeOptionMandatory();
export const configFlag = () => new Option("--config <file>", "take keys and locations from a Spark job's dl.cfg");
export const memoryFlag = () =>
  new Option(
    "--memory-limit <size>",
    "memory for the worker and a local server (default: 1.5GB on two cores)",
  ).argParser(byteSize);

export interface RunFlags extends Partial<RunOptions> {
  config?: string;
}

export function addRunFlags(command: Command, defaultWindow: string): Command {
  return command
    .option("--input <location>", "a folder or s3:// URL that holds song_data and log_data")
    .option("--songs <location>", "the song files: a folder, file, s3:// URL or glob pattern")
    .option("--logs <location>", "the log files, likewise")
    .option("--output <location>", "where the lake goes")
    .option("--mode <mode>", "append (default) reads what is new or changed; overwrite mirrors the input")
    .option("--match <rule>", "exact (default) needs artist, title and length; title-artist the first two")
    .option("--matched-only", "leave plays without a song out of songplays")
    .option("--repair-text", "undo UTF-8 that was read as Latin-1 before matching")
    .option("--max-rejects <n|n%>", "fail if more records than this are bad (default: 1%)")
    .option("--load <warehouses>", "afterwards load any of glue,snowflake,redshift")
    .option("--retry-window <duration>", `how long a failed step waits to be mended (default: ${defaultWindow})`)
    .option("--batch-files <n>", "most files in one step (default: 4000)", wholeNumber(1))
    .option("--steps-per-workflow <n>", "most steps of a stage without child workflows (default: 200)", wholeNumber(2))
    .addOption(configFlag());
}

/** A flag beats the file. Returns the checked options, and whether the file had AWS keys. */
export async function settingsFrom(
  flags: RunFlags,
  defaultWindow: string,
): Promise<{ settings: Settings; hasKeys: boolean }> {
  const file = flags.config ? (await import("./config-file.ts")).applyConfigFile(flags.config) : undefined;
  const fromFile = flags.input ? { output: file?.locations.output } : file?.locations;
  const given = Object.entries(flags).filter(([name]) => OPTION_NAMES.includes(name));
  const asFlag = (name: string) => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
  const settings = parseOptions({ retryWindow: defaultWindow, ...fromFile, ...Object.fromEntries(given) }, asFlag);
  return { settings, hasKeys: file?.hasKeys ?? false };
}

export const KEYS_STAY_HERE =
  "The AWS keys in the config file are not sent to Temporal. Give the workers the same --config.";
