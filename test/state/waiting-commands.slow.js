import { beforeAll, describe, expect, test } from "vitest";
import { useCluster } from "../support/cluster.js";
import { hashed, useMaskKey } from "../support/definitions.js";
import { faultsIn, rowsOf } from "../support/lakes.js";
import { newPrefix, put } from "../support/places.js";
import { cli, until } from "../support/processes.js";
import { isGet, isPut, s3Error } from "../support/proxy.js";
import { DAY, play, song } from "../support/records.js";
import { buildRelease, hasRelease } from "../support/releases.js";
import { filesWith } from "../support/traces.js";

useMaskKey();

const by = (userId, day) => play(1, day * DAY, { userId, location: `town of ${userId}` });
const FILES = { "song_data/1.json": [song(1)], "log_data/1.json": [by("ann", 0)], "log_data/2.json": [by("bob", 1)] };
const playsOf = (lake) => rowsOf(lake, "SELECT user_id, location FROM songplays ORDER BY start_time");
const [ANN, BOB, CY] = ["ann", "bob", "cy"].map((user) => [user, `town of ${user}`]);
const MASKED = [ANN, BOB].map(([user, town]) => [user, hashed(town)]);

/** Each gives its workflow and input, and then checks the lake. */
const COMMANDS = {
  append: {
    begin: async ({ lake, input }) =>
      (await put(input, { "log_data/3.json": [by("cy", 2)] })) && ["buildLake", { lake }],
    check: async (lake) => expect(await playsOf(lake)).toEqual([ANN, BOB, CY]),
  },
  mask: {
    begin: ({ definition }) => ["applyDefinition", { definition: { ...definition, mask: { location: "hash" } } }],
    check: async (lake) => expect([await playsOf(lake), await filesWith(lake, "town of")]).toEqual([MASKED, []]),
  },
  erase: {
    begin: ({ lake }) => ["eraseUsers", { lake, users: ["ann"] }],
    check: async (lake) => expect([await playsOf(lake), await filesWith(lake, "town of ann")]).toEqual([[BOB], []]),
  },
  forget: {
    begin: ({ lake, input }) => ["forgetSources", { lake, sources: [`${input}/log_data/1.json`] }],
    check: async (lake) => expect(await playsOf(lake)).toEqual([BOB]),
  },
  repair: {
    begin: async ({ lake }) => ["repairLake", { lake: await put(lake, { "_lake/manifest.json": "" }) }],
    check: async (lake) => expect(await playsOf(lake)).toEqual([ANN, BOB]),
  },
};

const WAITS = [
  ["append", "extract", isGet(/log_data\/3\.json$/)],
  ["append", "run a query", isPut(/table-daily-1\.done\.arrow$/)],
  ["mask", "gather", isPut(/kept\/history-/)],
  ["mask", "commit", isPut(/manifest\.json$/)],
  ["erase", "erase rows", isPut(/\.taken\.arrow$/)],
  ["erase", "rewrite history", isPut(/kept\/history-/)],
  ["erase", "plan writes", isPut(/journal\.arrow$/)],
  ["forget", "drop rows", isPut(/prune-1\.done\.arrow$/)],
  ["repair", "recover rows", isPut(/kept\/history-/)],
];

describe.skipIf(!(await hasRelease("71bc274")))("a command that is waiting under lake format 3", () => {
  const cluster = useCluster({ workers: 0 });
  const submit = (type, input) =>
    cluster.client.workflow.start(type, {
      workflowId: `run-${crypto.randomUUID()}`,
      taskQueue: "sparkify",
      args: [input],
    });
  const waiting = new Map();

  // That release's own worker builds each lake and begins each command.
  beforeAll(async () => {
    const worker = buildRelease("71bc274")(["worker"], { env: { SPARKIFY_S3_CACHE: "false" } });
    const denials = [];
    cluster.proxy.rule = (call) =>
      denials.some((isDenied) => isDenied(call)) ? s3Error(403, "AccessDenied") : undefined;
    try {
      for (const [name, step, isDenied] of WAITS) {
        const [input, lake] = [await put(newPrefix("raw"), FILES), newPrefix("lake")];
        const tables = { daily: { query: "SELECT count(*)::INTEGER AS plays FROM songplays", by: "day" } };
        const definition = { lake, input, format: "iceberg", tables };
        await (await submit("applyDefinition", { definition })).result();

        const command = await COMMANDS[name].begin({ lake, input, definition });
        const isOfThis = ({ path }) => [input, lake].some((place) => path.includes(`${place.slice("s3:/".length)}/`));
        denials.push((call) => isOfThis(call) && isDenied(call));
        const handle = await submit(...command);
        await until(async () => {
          const { pendingActivities: pending } = (await handle.describe()).raw;
          return pending.length > 0 && pending.every((each) => each.lastFailure);
        });
        waiting.set(`${name} ${step}`, { lake, handle });
      }
    } finally {
      await worker.kill("SIGTERM");
    }
    cluster.proxy.rule = undefined;
    await cluster.startWorker();
  }, 900_000);

  test.each(WAITS)("%s, waiting to %s, finishes under this one", async (name, step) => {
    const { lake, handle } = waiting.get(`${name} ${step}`);
    expect(await cli(["retry", handle.workflowId])).toMatchObject({ status: 0 });
    expect(await handle.result()).toMatchObject({ isDefined: true, options: { maxRemoved: "1%" } });
    await COMMANDS[name].check(lake);
    expect(await rowsOf(lake, "SELECT sum(plays)::INTEGER FROM daily")).toEqual([[(await playsOf(lake)).length]]);
    expect(await faultsIn(lake)).toEqual([]);
  });
});
