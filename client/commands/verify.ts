import type { Command } from "commander";
import { openStore } from "../../lake/core/store/open.ts";
import { repairCommand } from "../../lake/damage.ts";
import { isOurPath } from "../../lake/domain/layout/paths.ts";
import { groupBy, rowsIn, sum } from "../../lake/lists.ts";
import { count, digits } from "../../lake/wording.ts";
import { examples, lakeFlag } from "../flags.ts";
import { say, sayJson } from "../print/terminal.ts";

const MAX_PER_KIND = 50;

async function verifyCommand({ lake, json }: { lake: string; json?: boolean }): Promise<void> {
  const verdict = await (await import("../../lake/readers/verify/verify.ts")).verifyLake(await openStore(lake));
  process.exitCode = verdict.ok ? 0 : 1;
  if (json) return sayJson(verdict);
  const tables = Object.values(verdict.tables);
  if (verdict.ok) {
    const amount = `${count(rowsIn(tables), "row")} in ${count(
      sum(tables, (table) => table.files),
      "file",
    )}`;
    return say(`${lake} is sound: ${amount}, with the manifest's checksums, unique keys and no dangling reference.`);
  }
  for (const [kind, findings] of groupBy(verdict.findings, (finding) => finding.kind)) {
    for (const { where, problem } of findings.slice(0, MAX_PER_KIND)) say(`${kind.padEnd(10)} ${where}: ${problem}`);
    if (findings.length > MAX_PER_KIND)
      say(`${kind.padEnd(10)} and ${digits(findings.length - MAX_PER_KIND)} more, which --json lists`);
  }
  say(`\n${lake} has ${count(verdict.findings.length, "fault")}.`);
  // A foreign commit's finding has its own remedy, and a repair would refuse it.
  if (verdict.findings.some(({ kind }) => kind === "foreign")) return;
  const isUnfinished = verdict.findings.some(({ kind }) => kind === "unfinished");
  const foreign = verdict.findings.filter(({ kind, where }) => kind === "stray" && !isOurPath(where));
  if (foreign.length && !isUnfinished)
    say("Stray files that this pipeline did not write are left to you: move them out of the lake.");
  if (foreign.length < verdict.findings.length)
    say(`Mend it, without losing a row that it holds, with: ${repairCommand(lake)}`);
}

export function addVerify(program: Command): void {
  program
    .command("verify")
    .description("read every published file and check it against the manifest")
    .addOption(lakeFlag())
    .option("--json", "print the findings as one JSON object")
    .addHelpText("after", examples("sparkify verify --lake s3://my-bucket/lake"))
    .action(verifyCommand);
}
