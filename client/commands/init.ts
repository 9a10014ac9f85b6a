import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { Option } from "commander";
import type { Command } from "commander";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import { parseLocation } from "../../lake/core/store/location.ts";
import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import { codeOf, Fault } from "../../lake/fault.ts";
import { localFault } from "../../lake/file-faults.ts";
import { some } from "../../lake/wording.ts";
import { examples } from "../flags.ts";
import { say, tell } from "../print/terminal.ts";

interface Flags {
  input?: string;
  songs?: string;
  logs?: string;
  output?: string;
  lake?: string;
  table?: [name: string, from: string][];
}

const exists = () =>
  new Fault(
    "usage",
    `${DEFINITION_FILE} exists already, and init overwrites nothing. Move it away, or run init in another folder.`,
  );

const noPlays = (cause: string) =>
  new Fault(
    "fatal",
    `The sample gives no plays. ${cause}\nCorrect ${DEFINITION_FILE} and run sparkify apply. If you change the input instead, delete ${DEFINITION_FILE} and run init again.`,
  );

function parseTable(text: string, earlier: Flags["table"] = []): Flags["table"] {
  const [, name, from] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!name) throw new Fault("usage", "--table takes NAME=LOCATION, such as rates=finance/rates.csv.");
  if (earlier.some(([each]) => each === name))
    throw new Fault("usage", `--table names ${name} twice. Give a folder or a pattern that has all its files.`);
  return [...earlier, [name, parseLocation(from!)]];
}

async function draftTables(asked: NonNullable<Flags["table"]>, lake: string) {
  const { draftOfTable } = await import("../definition/draft-table.ts");
  const drafts = await inFlight({ concurrency: 1 }, asked, ([name, from]) => draftOfTable(name, from, lake));
  return {
    tables: Object.fromEntries(drafts.map(({ table }, index) => [asked[index]![0], table])),
    findings: drafts.flatMap(({ findings }) => findings),
    warnings: drafts.flatMap(({ warnings }) => warnings),
  };
}

/** Only the YAML goes to the standard output. */
async function printTables(asked: NonNullable<Flags["table"]>): Promise<void> {
  const { tables, findings, warnings } = await draftTables(asked, parseLocation("lake"));
  const { yamlOfTables } = await import("../definition/comments.ts");
  say(yamlOfTables({ tables }, process.cwd()));
  for (const warning of warnings) tell(`Warning: ${warning}`);
  for (const finding of findings) tell(finding);
  tell(`${DEFINITION_FILE} is unchanged. Put this under its tables, and then run: sparkify apply`);
}

async function initCommand({ lake, table = [], ...places }: Flags): Promise<void> {
  const isOnlyTables = table.length > 0 && !lake && Object.keys(places).length === 0;
  if (existsSync(DEFINITION_FILE) && isOnlyTables) return printTables(table);
  if (existsSync(DEFINITION_FILE)) throw exists();
  const [{ draftOfInput, draftOfLake }, { commentedYaml }] = await Promise.all([
    import("../definition/draft.ts"),
    import("../definition/comments.ts"),
  ]);
  const draft = lake ? await draftOfLake(lake) : await draftOfInput(places);
  if (table.length > 0) {
    const taken = table.find(([name]) => Object.hasOwn(draft.definition.tables ?? {}, name));
    if (taken) throw new Fault("usage", `The lake has a table ${taken[0]} already. Give the new one another name.`);
    const { tables, findings, warnings } = await draftTables(table, draft.lake);
    draft.definition.tables = { ...tables, ...draft.definition.tables };
    draft.findings.push(...findings);
    draft.warnings.push(...warnings);
  }
  await writeFile(DEFINITION_FILE, commentedYaml(draft, process.cwd()), { flag: "wx" }).catch((error: unknown) =>
    Promise.reject(codeOf(error) === "EEXIST" ? exists() : localFault(error, "write", DEFINITION_FILE)),
  );

  for (const warning of draft.warnings) tell(`Warning: ${warning}`);
  const offered = draft.offers.map(({ name }) => name);
  say(
    `Wrote ${DEFINITION_FILE}.${offered.length > 0 ? ` It offers these fields of the sample as columns: ${some(offered, 8)}.` : ""}`,
  );
  for (const finding of draft.findings) say(finding);
  if (draft.failure) throw noPlays(draft.failure);
  say("Read it, and then run: sparkify apply");
}

export function addInit(program: Command): void {
  const place = (flags: string, help: string) => new Option(flags, help).argParser(parseLocation);
  program
    .command("init")
    .description(`look at a sample or at a lake, and write a commented ${DEFINITION_FILE} here`)
    .addOption(
      place("--input <location>", "a folder or s3:// URL that holds song_data and log_data (default: this folder)"),
    )
    .addOption(place("--songs <location>", "the song files: a folder, file, s3:// URL or glob pattern"))
    .addOption(place("--logs <location>", "the log files: a folder, file, s3:// URL or glob pattern"))
    .addOption(place("--output <location>", "where the lake is to go (default: lake)"))
    .addOption(
      place("--lake <location>", "in place of those, describe a lake that exists").conflicts([
        "input",
        "songs",
        "logs",
        "output",
      ]),
    )
    .option(
      "--table <name=location>",
      `draft a table from these files too, or print the draft if ${DEFINITION_FILE} exists`,
      parseTable,
    )
    .addHelpText(
      "after",
      examples(
        "sparkify init --input data --output lake",
        "sparkify init --logs s3://raw/app --output s3://lake/main",
        "sparkify init --lake lake",
        "sparkify init --table rates=finance/rates.csv",
      ),
    )
    .action(initCommand);
}
