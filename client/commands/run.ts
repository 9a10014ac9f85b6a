import { Option } from "commander";
import type { Command } from "commander";
import { configuredTarget } from "../../worker/target.ts";
import { addRunFlags, examples, KEYS_STAY_HERE, memoryFlag, settingsFrom } from "../flags.ts";
import type { RunFlags } from "../flags.ts";
import { progressPrinter } from "../print/progress.ts";
import { say, sayJson, tell } from "../print/terminal.ts";
import { run, start } from "../run.ts";
import { stopSignal } from "../signals.ts";

interface Flags extends RunFlags {
  json?: boolean;
  detach?: boolean;
  withWorker?: boolean;
  memoryLimit?: number;
}

async function runCommand(flags: Flags): Promise<void> {
  const { settings, hasKeys } = await settingsFrom(flags, "0");
  if (configuredTarget().isConfigured && !flags.withWorker) {
    if (hasKeys) tell(KEYS_STAY_HERE);
    if (flags.memoryLimit) tell("--memory-limit has no effect here. Give it to the workers.");
  }
  if (flags.detach) {
    const started = await start(settings, { onNotice: tell });
    if (flags.json) return sayJson(started);
    tell(`Follow it with: sparkify status ${started.workflowId}`);
    return say(started.workflowId);
  }

  const progress = progressPrinter();
  const signal = stopSignal({ notice: () => progress.notice("Cancelling the run."), timeoutMs: 20_000 });
  const { withWorker, memoryLimit } = flags;
  const controls = {
    signal,
    withWorker,
    memoryLimit,
    ownsProcess: true,
    onProgress: progress.show,
    onNotice: progress.notice,
  };
  const summary = await run(settings, controls).finally(progress.clear);
  for (const warning of summary.warnings) tell(`Warning: ${warning}`);
  if (flags.json) return sayJson(summary);
  tell("");
  say((await import("../print/summary.ts")).describeSummary(summary));
}

export function addRun(program: Command): void {
  addRunFlags(program.command("run").description("build or update a lake"), "0, no waiting")
    .option("--json", "print the summary as one JSON object")
    .addOption(new Option("--detach", "submit the run to the configured server and return").conflicts("withWorker"))
    .option("--with-worker", "with a configured server, also run a worker in this process")
    .addOption(memoryFlag())
    .addHelpText(
      "after",
      examples(
        "sparkify run --input data --output lake",
        "sparkify run --input s3://udacity-dend --output s3://my-bucket/lake --load glue",
        "sparkify run --songs 'data/song_data/A/*' --logs data/log_data --output lake --match title-artist",
        "sparkify run --config dl.cfg",
      ),
    )
    .action(runCommand);
}
