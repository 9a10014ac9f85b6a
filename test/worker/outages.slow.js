import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, beforeAll, expect, test } from "vitest";
import { cancel, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { built } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { get, newFolder, newPrefix, put } from "../support/places.js";
import { cli, cliJson, until } from "../support/processes.js";
import { holdFirst, isGet, isPut, s3Error } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, play, revisions, song } from "../support/records.js";

const cluster = useCluster({ workers: 0 });
const [posts, answers] = [[], []];
const hook = createServer((request, reply) => {
  posts.push(Date.now());
  reply.writeHead(...(answers.shift() ?? [200])).end();
  request.resume();
});
beforeAll(async () => {
  await once(hook.listen(0, "127.0.0.1"), "listening");
  await cluster.startWorker([], { SPARKIFY_NOTIFY_URL: `http://127.0.0.1:${hook.address().port}/` });
});
afterAll(() => void hook.close());

const onS3 = async (files = basics()) => ({ input: await put(newPrefix("raw"), files), output: newPrefix("lake") });
const waitingStep = (id) =>
  until(async () => (await cliJson(["status", id, "--json"])).steps.find(({ state }) => state === "waiting"));

test("a run rides out 55 seconds in which S3 answers 500 to everything, and says why it waits", async () => {
  const places = await onS3();
  let since;
  cluster.proxy.rule = (call) => {
    if (isPut(/\/users\/part/)(call)) since ??= Date.now();
    return Date.now() - since < 55_000 ? s3Error(500, "InternalError") : undefined;
  };
  const { status, stderr } = await cli(["run", "--input", places.input, "--output", places.output]);
  expect([status, stderr]).toEqual([0, expect.stringMatching(/keeps failing, and tries again.*S3 answered 500/)]);
  expect(await readLake(places.output)).toEqual(expectedLake(basics()));
});

test("a listing whose second page is an empty 200 is asked for again, and costs no row", async () => {
  const places = await onS3();
  await run(places);
  let empties = 0;
  cluster.proxy.rule = async (call) => {
    if (!call.path.startsWith("/raw") || !/prefix=[^&]*log_data/.test(call.query)) return undefined;
    if (call.query.includes("continuation-token") && empties++ < 2)
      return { status: 200, headers: {}, body: Buffer.alloc(0) };
    if (empties > 0) return undefined;
    const page = String((await call.forward()).body).replace(/(<\/Contents>)<Contents>.*<\/Contents>/s, "$1");
    const more = "<IsTruncated>true</IsTruncated><NextContinuationToken>more</NextContinuationToken>";
    return { status: 200, headers: {}, body: Buffer.from(page.replace("<IsTruncated>false</IsTruncated>", more)) };
  };
  expect(await run({ ...places, mode: "overwrite" })).toMatchObject({ plays: 5, removesRows: false });
  expect(empties).toBeGreaterThan(0);
});

test("a clock that is an hour off fails no run, however many requests are on their way", async () => {
  const songs = Object.fromEntries(Array.from({ length: 60 }, (_, i) => [`song_data/${i}.json`, [song(i)]]));
  const input = await put(newPrefix("guarded"), { ...songs, "log_data/1.json": [play(1, 1)] });
  const signedAt = (call) => Date.parse(call.headers["x-amz-date"].replace(/(....)(..)(..T..)(..)/, "$1-$2-$3:$4:"));
  let reads = 0;
  cluster.proxy.rule = async (call) => {
    if (!isGet(/song_data\/\d/)(call) || reads++ < 10) return undefined;
    const date = new Date(Date.now() + 3_600_000).toUTCString();
    if (signedAt(call) < Date.now() + 900_000) return { ...s3Error(403, "RequestTimeTooSkewed"), headers: { date } };
    const body = await get(input, /song_data.*/.exec(call.path)[0]);
    return { status: 200, headers: { date, etag: '"1"', "content-length": body.length }, body };
  };
  const { status, stderr } = await cli(["run", "--input", input, "--output", newFolder()], {
    env: { TEMPORAL_ADDRESS: undefined },
  });
  expect([status, stderr]).toEqual([0, expect.not.stringContaining("Skewed")]);
});

test("a failure too long for Temporal still shows its cause and remedy, and retry lists before it writes again", async () => {
  const places = await onS3();
  cluster.proxy.rule = (call) =>
    isPut(/\/songs\/year=0/)(call) ? s3Error(403, "AccessDenied", `No entry. ${"é".repeat(5000)}`) : undefined;
  const handle = await cluster.submit(places);
  expect((await waitingStep(handle.workflowId)).lastError).toMatch(
    /^Cannot write .*No entry. é+ … é+\)[^]*sparkify retry/,
  );

  cluster.proxy.rule = undefined;
  cluster.proxy.log.length = 0;
  await cli(["retry", handle.workflowId]);
  await handle.result();
  expect(cluster.proxy.log.filter(isPut(/\/songs\/year/)).map(({ path }) => path)).toEqual([
    expect.stringContaining("year=0"),
  ]);
});

test("a result that Temporal could not carry fails the run plainly", async () => {
  const keepFields = Array.from({ length: 12_000 }, (_, i) => `${"field".repeat(20)}${i}`);
  await expect(run({ input: await put(newFolder(), basics()), output: newFolder(), keepFields })).rejects.toThrow(
    /^The result of the step plan takes \d+ MB, and Temporal carries at most 1 MB/,
  );
});

test("cancel ends a run whose step waits for a reply that never comes, and lets go of the lake", async () => {
  const places = await onS3();
  const hold = holdFirst(isPut(/\/users\/part/));
  cluster.proxy.rule = hold.rule;
  const { workflowId } = await cluster.submit(places);
  await until(() => hold.isReached);
  expect(await cancel(workflowId)).toMatchObject({ state: "cancelled" });
  expect(JSON.parse(await get(places.output, "_lake/lease.json")).released).toBe(true);
  cluster.proxy.rule = undefined;
  await run(places);
  expect(await readLake(places.output)).toEqual(expectedLake(basics()));
});

test("a notice outlasts a webhook's 500s, and waits as long as its Retry-After says", async () => {
  const { input, again } = await built();
  await put(input, revisions());
  posts.length = 0;
  answers.push([500], [502], [503], [429, { "retry-after": "6" }]);
  await again();
  expect(posts).toHaveLength(5);
  expect(posts[4] - posts[3]).toBeGreaterThanOrEqual(5900);
});
