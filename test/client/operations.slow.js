import { expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { notAuthorized } from "../emulators/s3-services.js";
import { useCluster } from "../support/cluster.js";
import { expectedLake } from "../support/model.js";
import { newFolder, newPrefix, put } from "../support/places.js";
import { cli, cliJson, until } from "../support/processes.js";
import { isGet, isPut } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play } from "../support/records.js";

const cluster = useCluster();
const deny = (matches) => (call) =>
  matches(call) ? notAuthorized(call.method === "PUT" ? "s3:PutObject" : "s3:GetObject") : undefined;
const statusOf = (id) => cliJson(["status", id, "--json"]);
const failureOf = (handle) =>
  handle.result().then(
    () => "no failure",
    (error) => error.cause.message,
  );

test.each([
  [
    { input: "a", output: "b", matchedonly: true },
    /^Unknown option "matchedonly". The options are input, songs, logs, output, mode, match, matchedOnly,/,
  ],
  [{ input: "a", output: "b", mode: "replace" }, /^"mode" must be one of append, overwrite, not "replace".$/],
  [{ input: "a", output: "b", retryWindow: 5 }, /^"retryWindow" must be a duration/],
  [{ input: "a" }, /^"output" is required/],
  [{ output: "b", songs: "a" }, /^Give "input", or both "songs" and "logs".$/],
  [{ input: "gs://a", output: "b" }, /^gs:\/\/ is not supported/],
  [undefined, /^The input must be one object/],
])("the options %j fail a run at once", async (options, message) => {
  expect(await failureOf(await cluster.submit(options))).toMatch(message);
});

test("a denied step waits with its cause and remedy while others go on, and retry runs it alone", async () => {
  const places = { input: await put(newPrefix("raw"), basics()), output: newPrefix("lake") };
  cluster.proxy.rule = deny(isGet(/^\/raw\/.*03\.json$/));
  // Small batches put the step inside a child workflow.
  const handle = await cluster.submit({ ...places, batchFiles: 1, stepsPerWorkflow: 2 });
  const id = handle.workflowId;
  const { steps, state, link } = await until(async () => {
    const status = await statusOf(id);
    return status.steps.filter((step) => step.state === "done").length === 6 && status.state === "waiting" && status;
  });
  expect(state).toBe("waiting");
  expect(link).toContain(`/namespaces/default/workflows/${id}/`);
  expect(steps.filter((step) => step.state !== "done")).toMatchObject([
    {
      id: "extract-logs-3",
      state: "waiting",
      attempts: 1,
      lastError: expect.stringMatching(
        /03\.json: access denied.* Grant s3:GetObject.\n.*sparkify retry .*\nA run keeps its options/,
      ),
    },
  ]);
  const [listing, shown, wrong] = await Promise.all([
    cli(["status"]),
    cli(["status", id]),
    cli(["retry", id, "commit"]),
  ]);
  expect(listing.stdout).toMatch(new RegExp(`${id} +waiting`));
  expect(shown.stdout).toMatch(/extract-logs-3 +waiting +1\n/);
  expect(shown.stdout).toContain(`sparkify retry ${id} extract-logs-3`);
  expect(wrong).toMatchObject({
    status: 1,
    stderr: `The step commit of ${id} is not waiting. These are: extract-logs-3.\n`,
  });

  cluster.proxy.rule = undefined;
  cluster.proxy.log.length = 0;
  expect(await cli(["retry", id, "extract-logs-3"])).toMatchObject({ status: 0 });
  await handle.result();
  expect(cluster.proxy.log.filter(isGet(/^\/raw\//)).map((call) => call.path.split("/").at(-1))).toEqual(["03.json"]);
  expect(await readLake(places.output)).toEqual(expectedLake(basics()));
  expect(await statusOf(id)).toMatchObject({ state: "completed", summary: { matchedPlays: 4 } });
  expect(await cli(["retry", id])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("has ended (completed)"),
  });
});

test("run fails without waiting, and with --retry-window it says why it waits and fails when the window closes", async () => {
  const places = { input: await put(newFolder(), basics()), output: newPrefix("lake") };
  cluster.proxy.rule = deny(isPut(/\/users\/part/));
  await expect(run(places)).rejects.toThrow(/users\/part.parquet: access denied.* Grant s3:PutObject.$/);
  const { status, stderr } = await cli([
    "run",
    "--input",
    places.input,
    "--output",
    places.output,
    "--retry-window",
    "5s",
  ]);
  expect(status).toBe(1);
  expect(stderr).toMatch(
    /The step write-dimensions-1 is waiting. Cannot write .*access denied[^]*Grant s3:PutObject.\n$/,
  );
  const log = cluster.worker.stderr
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const failures = log.filter((entry) => entry.step === "write-dimensions-1" && entry.retry);
  expect(failures.map((entry) => `${entry.attempt} ${entry.retry}`)).toEqual(["1 never", "1 when mended", "2 never"]);
});

test("a run's timeline reads without the code, and its history holds no rows, file lists or keys", async () => {
  const input = await put(newPrefix("raw"), basics());
  const { stdout } = await cli(["run", "--input", input, "--output", newFolder(), "--detach"]);
  const handle = cluster.client.workflow.getHandle(stdout.trim());
  await handle.result();
  const { events } = await handle.fetchHistory();
  const text = (payload) => Buffer.from(payload.data).toString();
  const scheduled = events.filter((event) => event.activityTaskScheduledEventAttributes);
  expect(scheduled.map((event) => JSON.parse(text(event.userMetadata.summary)))).toEqual(
    expect.arrayContaining([
      "plan",
      "extract logs 1/1, 2 kB",
      "extract songs 1/1, 3 files",
      "join songplays 1/1, 6 events",
      "write songs 1/1, 3 files",
      "commit",
    ]),
  );
  const payloads = [
    ...scheduled.flatMap((event) => event.activityTaskScheduledEventAttributes.input.payloads),
    ...events.flatMap((event) => event.activityTaskCompletedEventAttributes?.result?.payloads ?? []),
  ].map(text);
  expect(payloads.join()).not.toMatch(new RegExp(`01\\.json|Title 1|${process.env.AWS_SECRET_ACCESS_KEY}`));
  expect(Math.max(...payloads.map((payload) => payload.length))).toBeLessThan(4000);
});

test("a schedule fires by itself and picks up a new file, and can be changed, paused, triggered and deleted", async () => {
  const [input, output] = [await put(newFolder(), basics()), newFolder()];
  const schedule = (...args) => cli(["schedule", ...args]);
  const listed = () => cliJson(["schedule", "list", "--json"]);
  const handle = cluster.client.schedule.getHandle("feed");
  const lastResult = async () => {
    const last = (await handle.describe()).info.recentActions.at(-1);
    return last && cluster.client.workflow.getHandle(last.action.workflow.workflowId).result();
  };

  expect((await schedule("create", "feed", "--every", "2s", "--input", input, "--output", output)).stdout).toMatch(
    /^The schedule feed was created. Its next run/,
  );
  await until(lastResult);
  await put(input, { "log_data/04.json": [play(1, 3 * DAY)] });
  await until(async () => (await lastResult()).tables.songplays.rows === 6);
  await schedule("pause", "feed");
  const updated = await schedule(
    "create",
    "feed",
    "--cron",
    "0 3 29 2 *",
    "--time-zone",
    "Asia/Kolkata",
    "--input",
    input,
    "--output",
    output,
    "--matched-only",
  );
  expect(updated.stdout).toBe("The schedule feed was updated. It is still paused.\n");
  await schedule("resume", "feed");
  await expect.poll(listed).toMatchObject([
    {
      name: "feed",
      cron: "0 3 29 2 *",
      timeZone: "Asia/Kolkata",
      paused: false,
      nextRun: expect.stringMatching(/-02-28T21:30:00/),
      lastRun: expect.any(String),
      options: { retryWindow: "24h" },
    },
  ]);
  await schedule("trigger", "feed");
  await until(async () => (await lastResult()).tables.songplays.rows === 5);

  const runs = [];
  for await (const each of cluster.client.workflow.list({ query: "WorkflowId STARTS_WITH 'feed-'" }))
    runs.unshift(each);
  runs.sort((a, b) => a.startTime - b.startTime);
  expect(runs.length).toBeGreaterThan(2);
  for (const [i, later] of runs.slice(1).entries()) expect(later.startTime >= runs[i].closeTime).toBe(true);
  await schedule("delete", "feed");
  expect(await schedule("pause", "feed")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("There is no schedule feed"),
  });
  expect(await schedule("create", "feed", "--cron", "99 * *", "--input", input, "--output", output)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("Temporal refused the schedule"),
  });
});
