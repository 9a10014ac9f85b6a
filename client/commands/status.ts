import type { Command } from "commander";
import { groupBy } from "../../lake/lists.ts";
import { clip, some } from "../../lake/wording.ts";
import { examples, taskQueueFlag } from "../flags.ts";
import { moment, say, sayJson } from "../print/terminal.ts";
import type { recentRuns, runStatus } from "../status.ts";

async function printRuns(runs: Awaited<ReturnType<typeof recentRuns>>): Promise<void> {
  const { table } = await import("../print/table.ts");
  const took = ({ startedAt, finishedAt }: (typeof runs)[number]) =>
    `${((Date.parse(finishedAt ?? new Date().toISOString()) - Date.parse(startedAt)) / 1000).toFixed(1)} s`;
  const rows = runs.map((run) => [
    run.workflowId,
    run.state,
    run.lake ?? "",
    moment(run.startedAt),
    took(run),
    clip(run.error?.split("\n")[0] ?? "", 100),
  ]);
  say(runs.length ? table(["run", "state", "lake", "started", "time", "cause"], rows, [4]) : "No runs yet.");
}

async function printRun(run: Awaited<ReturnType<typeof runStatus>>): Promise<void> {
  const [{ table }, { describeSummary }] = await Promise.all([
    import("../print/table.ts"),
    import("../print/summary.ts"),
  ]);
  say(`${run.workflowId}: ${run.state}, started ${moment(run.startedAt)}\n${run.link}\n`);
  const account = run.summary?.account ?? [run.summary?.headline ?? []].flat();
  if (account.length > 0) say(`${account.join("\n")}\n`);
  say(
    table(
      ["step", "state", "attempts"],
      run.steps.map((step) => [step.id, step.state, `${step.attempts}`]),
      [2],
    ),
  );
  const troubled = run.steps.filter((step) => step.lastError && step.lastError !== run.error);
  for (const [error, steps] of groupBy(troubled, (step) => step.lastError)) {
    say(`\nLast error of ${some(steps.map((step) => step.id))}:\n${error}`);
  }
  if (run.error) say(`\n${run.error}`);
  if (run.summary?.tables) say(`\n${describeSummary(run.summary)}`);
}

async function statusCommand(workflowId: string | undefined, { json }: { json?: boolean }): Promise<void> {
  const [{ withClient }, status] = await Promise.all([import("../connect.ts"), import("../status.ts")]);
  await withClient(async (client, target) =>
    workflowId === undefined
      ? (json ? sayJson : printRuns)(await status.recentRuns(client))
      : (json ? sayJson : printRun)(await status.runStatus(client, target, workflowId)),
  );
}

export function addStatus(program: Command): void {
  program
    .command("status")
    .description("list recent runs, or show each step of one")
    .argument("[workflow-id]")
    .option("--json", "print JSON")
    .addOption(taskQueueFlag())
    .addHelpText("after", examples("sparkify status", "sparkify status sparkify-run-lake-main-20260101-030000-1a2b"))
    .action(statusCommand);
}
