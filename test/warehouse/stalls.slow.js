import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { cancel, run } from "../../client/index.ts";
import { startRedshift } from "../emulators/redshift.js";
import { requestOf, startSnowflake } from "../emulators/snowflake.js";
import { useCluster } from "../support/cluster.js";
import { newFolder, newPrefix, put } from "../support/places.js";
import { until } from "../support/processes.js";
import { basics, play } from "../support/records.js";

// Warehouses that are locked, stuck, restarting or overloaded.

const [snowflake, redshift] = await Promise.all([startSnowflake(), startRedshift()]);
afterAll(() => Promise.all([snowflake.stop(), redshift.stop()]));
const cluster = useCluster();
const places = { input: newFolder(), output: newPrefix("lake") };

beforeAll(async () => {
  await put(places.input, basics());
  await run({ ...places, load: ["redshift", "snowflake"] });
});
afterEach(() => {
  snowflake.proxy.rule = redshift.before = redshift.refuse = undefined;
});

async function whileRedshiftIsRead(use) {
  await redshift.query("BEGIN");
  await redshift.query("SELECT count(*) FROM sparkify.sparkify_loads");
  await use().finally(() => redshift.query("ROLLBACK"));
}
const waitingLocks = async () =>
  Number((await redshift.query("SELECT count(*) FROM pg_locks WHERE NOT granted"))[0][0]);

test("cancel ends a load that waits for a lock in Redshift, and takes it out of the lock's queue", () =>
  whileRedshiftIsRead(async () => {
    const { workflowId } = await cluster.submit({ ...places, load: ["redshift"] });
    await until(waitingLocks);
    expect(await cancel(workflowId)).toMatchObject({ state: "cancelled" });
    await expect.poll(waitingLocks).toBe(0);
  }));

test("a load that cannot get its lock in a minute fails, and says who may hold it", () =>
  whileRedshiftIsRead(async () => {
    await expect(run({ ...places, load: ["redshift"] })).rejects.toMatchObject({
      kind: "busy",
      message: expect.stringMatching(/has held sparkify.sparkify_loads for a minute: another load, or an open trans/),
    });
    await expect.poll(waitingLocks).toBe(0);
  }));

test("cancel ends a load whose statement Snowflake never answers, and asks Snowflake to stop it", async () => {
  let isStuck = false;
  snowflake.proxy.rule = (call) => {
    if (!requestOf(call).sqlText?.startsWith("UPDATE")) return undefined;
    isStuck = true;
    return new Promise(() => {});
  };
  const { workflowId } = await cluster.submit({ ...places, load: ["snowflake"] });
  await until(() => isStuck);
  expect(await cancel(workflowId)).toMatchObject({ state: "cancelled" });
  expect(snowflake.proxy.log.map(({ path }) => path)).toContainEqual(expect.stringContaining("abort-request"));
});

test("a load rides out Redshift's sign-ins that are dropped, or refused while it starts up", async () => {
  const refusals = ["drop", "starting up", "drop", "starting up", "starting up"];
  redshift.refuse = () => refusals.shift();
  expect((await run({ ...places, load: ["redshift"] })).loads).toMatchObject([{ rows: { songplays: 5 } }]);
  expect(refusals).toEqual([]);
});

test.each([
  ["sign-in", (call) => call.path.includes("login-request")],
  ["statements", (call) => requestOf(call).sqlText?.startsWith("USE")],
])("a load rides out Snowflake's 503 to its %s", async (_, matches) => {
  let since;
  snowflake.proxy.rule = (call) =>
    matches(call) && Date.now() - (since ??= Date.now()) < 15_000
      ? { status: 503, headers: {}, body: Buffer.from("Service Unavailable") }
      : undefined;
  expect((await run({ ...places, load: ["snowflake"] })).loads).toMatchObject([{ rows: { songplays: 5 } }]);
  expect(since).toBeDefined();
});

test("a text that Redshift cannot hold is named when it is read, and the failed load says what to do", async () => {
  await put(places.input, { "log_data/long.json": [play(1, 9, { userAgent: "é".repeat(70_000) })] });
  expect((await run({ ...places, load: ["redshift"], dryRun: true })).warnings).toEqual([
    expect.stringMatching(/^Redshift takes no text over 65,535 bytes.* userAgent in \S+long.json/),
  ]);
  await expect(run({ ...places, load: ["redshift"] })).rejects.toThrow(/Find the row with: sparkify query[^]*shorten/);
  await put(places.input, { "log_data/long.json": [play(1, 9)] });
  expect((await run({ ...places, load: ["redshift"] })).loads).toMatchObject([{ rows: { songplays: 6 } }]);
});
