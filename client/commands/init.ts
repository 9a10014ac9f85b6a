import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { Option } from "commander";
import type { Command } from "commander";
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

async function initCommand({ lake, ...places }: Flags): Promise<void> {
  if (existsSync(DEFINITION_FILE)) throw exists();
  const [{ draftOfInput, draftOfLake }, { commentedYaml }] = await Promise.all([
    import("../definition/draft.ts"),
    import("../definition/comments.ts"),
  ]);
  const draft = lake ? await draftOfLake(lake) : await draftOfInput(places);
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
    .addHelpText(
      "after",
      examples(
        "sparkify init --input data --output lake",
        "sparkify init --logs s3://raw/app --output s3://lake/main",
        "sparkify init --lake lake",
      ),
    )
    .action(initCommand);
}
