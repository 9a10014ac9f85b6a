import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { Option } from "commander";
import type { Command } from "commander";
import { codeOf, Fault } from "../../lake/fault.ts";
import { decodeFile } from "../../lake/input/encoding.ts";
import { aboutExample, EXAMPLES } from "../../lake/sql/examples.ts";
import type { ExampleName } from "../../lake/sql/examples.ts";
import { openStore } from "../../lake/store/open.ts";
import { examples, lakeFlag } from "../flags.ts";
import { tell } from "../print/terminal.ts";

interface Flags {
  lake: string;
  format: "table" | "csv" | "json";
  file?: string;
  example?: ExampleName;
}

const NAMES = Object.keys(EXAMPLES) as ExampleName[];
const WAYS = "as an argument, with --file, with --example or on standard input";

async function sqlOf(argument: string | undefined, { file, example }: Flags): Promise<string> {
  if ([argument, file, example].filter((given) => given !== undefined).length > 1)
    throw new Fault("usage", `Give the query in one way only: ${WAYS}.`);
  if (example) return EXAMPLES[example];
  if (file && file !== "-") {
    return readFile(file).then(decodeFile, (error: unknown) =>
      Promise.reject(new Fault("usage", `Cannot read ${file} (${codeOf(error)}).`)),
    );
  }
  if (argument !== undefined && argument !== "-") return argument;
  return process.stdin.isTTY && !argument && !file ? "" : decodeFile(await buffer(process.stdin));
}

async function queryCommand(argument: string | undefined, flags: Flags): Promise<void> {
  const sql = await sqlOf(argument, flags);
  if (!sql.trim()) throw new Fault("usage", `Give a query ${WAYS}.`);
  if (flags.example) tell(aboutExample(flags.example));
  const [{ queryLake }, { PRINTERS }] = await Promise.all([
    import("../../lake/sql/query.ts"),
    import("../print/result.ts"),
  ]);
  await queryLake(await openStore(flags.lake), sql, PRINTERS[flags.format]);
}

export function addQuery(program: Command): void {
  program
    .command("query")
    .description("run SQL over songplays, users, songs, artists, time and rejects")
    .argument("[sql]", "one SELECT, in DuckDB's dialect (default: standard input)")
    .addOption(lakeFlag())
    .addOption(
      new Option("--format <format>", "how to print the rows").choices(["table", "csv", "json"]).default("table"),
    )
    .option("--file <path>", "read the query from a file")
    .addOption(new Option("--example <name>", "run a named query").choices(NAMES))
    .addHelpText(
      "after",
      `\nNamed queries:\n${NAMES.map((name) => `  ${name.padEnd(26)} ${aboutExample(name)}`).join("\n")}`,
    )
    .addHelpText(
      "after",
      examples(
        'sparkify query --lake lake "SELECT level, count(*) FROM songplays GROUP BY level"',
        "sparkify query --lake s3://my-bucket/lake --example top-artists --format csv",
      ),
    )
    .action(queryCommand);
}
