import type { ScheduleHandle } from "@temporalio/client";
import { InvalidArgumentError, Option } from "commander";
import type { Command } from "commander";
import { parseDuration } from "../../lake/domain/run/duration.ts";
import { Fault } from "../../lake/fault.ts";
import { addRunFlags, examples, KEYS_STAY_HERE, settingsFrom, taskQueueFlag, timeZoneFlag } from "../flags.ts";
import type { RunFlags } from "../flags.ts";
import { moment, say, sayJson, tell } from "../print/terminal.ts";
import type { Timing } from "../schedules.ts";

const load = async () => ({ ...(await import("../connect.ts")), ...(await import("../schedules.ts")) });

const ACTIONS: Record<string, { help: string; done: string; act: (handle: ScheduleHandle) => Promise<void> }> = {
  pause: { help: "start no more runs for now", done: "Paused", act: (handle) => handle.pause() },
  resume: { help: "start runs again", done: "Resumed", act: (handle) => handle.unpause() },
  trigger: {
    help: "start a run now, or after the one under way",
    done: "Triggered",
    act: (handle) => handle.trigger("BUFFER_ONE"),
  },
  delete: { help: "remove a schedule; a run under way goes on", done: "Deleted", act: (handle) => handle.delete() },
};

function interval(text: string): number {
  const duration = parseDuration(text);
  if (duration && duration >= 1000) return duration;
  throw new InvalidArgumentError("It must be a duration of a second or more, such as 15m or 6h.");
}

async function create(name: string, flags: RunFlags & Timing): Promise<void> {
  if (!flags.cron && !flags.every) throw new Fault("usage", 'Say when: --cron "0 3 * * *" or --every 6h.');
  const { settings, hasKeys } = await settingsFrom(flags, "24h");
  if (hasKeys) tell(KEYS_STAY_HERE);
  const { withClient, saveSchedule, describeSchedule } = await load();
  await withClient(async (client) => {
    const outcome = await saveSchedule(client, name, flags, settings);
    const { paused, nextRun } = await describeSchedule(client, name);
    const next = nextRun ? `Its next run is at ${moment(nextRun)}.` : "Its timing never comes round.";
    say(`The schedule ${name} was ${outcome}. ${paused ? "It is still paused." : next}`);
  });
}

async function list({ json }: { json?: boolean }): Promise<void> {
  const { withClient, listSchedules } = await load();
  const schedules = await withClient(listSchedules);
  if (json) return sayJson(schedules);
  const [{ table }, { default: ms }] = await Promise.all([import("../print/table.ts"), import("ms")]);
  const every = (seconds: number) =>
    parseDuration(ms(seconds * 1000)) === seconds * 1000 ? ms(seconds * 1000) : `${seconds}s`;
  const rows = schedules.map((each) => [
    each.name,
    [each.everySeconds && `every ${every(each.everySeconds)}`, each.cron && `${each.cron} (${each.timeZone})`]
      .filter(Boolean)
      .join("; ") || "when triggered",
    each.paused ? "paused" : moment(each.nextRun),
    moment(each.lastRun),
    each.lastState ?? "-",
    each.options?.output ?? each.options?.lake ?? "",
  ]);
  say(rows.length ? table(["schedule", "when", "next run", "last run", "result", "output"], rows) : "No schedules.");
  for (const { name, lastState, lastError, lastWorkflowId } of schedules)
    if (lastError)
      say(`\n${name}: the run ${lastWorkflowId} ${lastState === "waiting" ? "is waiting" : lastState}.\n${lastError}`);
}

export function addSchedule(program: Command): void {
  const usage = examples(
    'sparkify schedule create nightly --cron "0 3 * * *" --time-zone Europe/Oslo --input s3://raw --output s3://lake/main',
    "sparkify schedule create often --every 15m --config dl.cfg",
  );
  const schedule = program.command("schedule").description("run on a schedule").addHelpText("after", usage);
  const creating = schedule
    .command("create")
    .description("create a schedule, or change the one of that name")
    .argument("<name>")
    .option("--cron <expression>", 'when to run, such as "0 3 * * *"')
    .addOption(new Option("--every <duration>", "or how often, such as 6h").argParser(interval).conflicts("cron"))
    .addOption(timeZoneFlag("the zone of --cron"))
    .addOption(taskQueueFlag());
  addRunFlags(creating, "24h").addHelpText("after", usage).action(create);
  schedule
    .command("list")
    .description("show each schedule's next and last run")
    .option("--json", "print JSON")
    .addOption(taskQueueFlag())
    .action(list);
  for (const [verb, { help, done, act }] of Object.entries(ACTIONS)) {
    schedule
      .command(verb)
      .description(help)
      .argument("<name>")
      .addOption(taskQueueFlag())
      .action(async (name: string) => {
        const { withClient, withSchedule } = await load();
        await withClient((client) => withSchedule(client, name, act));
        say(`${done} the schedule ${name}.`);
      });
  }
}
