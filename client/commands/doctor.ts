import type { Command } from "commander";
import { count } from "../../lake/wording.ts";
import { addRunFlags, examples, settingsFrom, taskQueueFlag } from "../flags.ts";
import type { RunFlags } from "../flags.ts";
import { say, sayJson, tell } from "../print/terminal.ts";

async function doctorCommand(flags: RunFlags & { json?: boolean; withWorker?: boolean }): Promise<void> {
  const { given } = await settingsFrom(flags, "0");
  const checkup = await (await import("../doctor.ts")).checkUp(given, { withWorker: flags.withWorker, onNotice: tell });
  process.exitCode = checkup.ok ? 0 : 1;
  if (flags.json) return sayJson(checkup);
  const width = Math.max(...checkup.checks.map(({ name }) => name.length));
  for (const { state, name, finding } of checkup.checks) {
    const start = `${(state === "failed" ? "FAILED" : state).padEnd(7)}  ${name.padEnd(width)}  `;
    say(start + finding.replaceAll("\n", `\n${" ".repeat(start.length)}`));
  }
  const failed = checkup.checks.filter(({ state }) => state === "failed").length;
  say(`\n${failed ? `${count(failed, "check")} failed` : "No check failed"}. No table was changed.`);
}

export function addDoctor(program: Command): void {
  addRunFlags(
    program.command("doctor").description("try all that a run with these options needs, and change no table"),
    "0",
  )
    .option("--with-worker", "with a configured server, try them here and not on one of its workers")
    .option("--json", "print the findings as one JSON object")
    .addOption(taskQueueFlag())
    .addHelpText(
      "after",
      examples(
        "sparkify doctor --input s3://raw --output s3://lake/main --load glue,redshift",
        "sparkify doctor --lake lake",
      ),
    )
    .action(doctorCommand);
}
