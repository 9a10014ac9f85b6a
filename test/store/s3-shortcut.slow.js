import { afterEach, expect, test, vi } from "vitest";
import { connect, forget } from "../../lake/core/store/s3/client.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { useCluster } from "../support/cluster.js";
import { get, newPrefix } from "../support/places.js";
import { s3Error } from "../support/proxy.js";

const cluster = useCluster({ workers: 0 });
afterEach(() => vi.unstubAllEnvs());

const BYTES = Buffer.from("bytes");
const isSdks = (call) => "amz-sdk-invocation-id" in call.headers;
const routesTaken = () => cluster.proxy.log.splice(0).map((call) => (isSdks(call) ? "SDK" : "shortcut"));

/** A store with a new client, whose next request is its first. */
function coldStore() {
  forget("lake", connect("lake"));
  return openStore(newPrefix("lake"));
}

async function warmStore() {
  const store = await coldStore();
  await store.write("there", BYTES);
  await store.probe();
  cluster.proxy.log.length = 0;
  return store;
}

function spoilNext(spoil) {
  cluster.proxy.rule = (call) => ((cluster.proxy.rule = undefined), spoil(call));
}

test("only a client's first small request goes through the SDK's middleware", async () => {
  const store = await coldStore();
  await store.write("a", BYTES);
  await store.write("empty", Buffer.alloc(0));
  expect(await store.read("a")).toEqual({ bytes: BYTES, version: (await store.stat("a")).version });
  expect((await store.read("empty")).bytes).toHaveLength(0);
  expect(routesTaken()).toEqual(["SDK", "shortcut", "shortcut", "SDK", "shortcut"]);
});

const ofRequestAlone = /^(authorization|x-amz-date|amz-sdk-.*|x-amz-user-agent)$/;
const lasting = ({ headers }) => Object.entries(headers).filter(([name]) => !ofRequestAlone.test(name));

test.each([
  [{}, "content-md5"],
  [{ AWS_REQUEST_CHECKSUM_CALCULATION: "WHEN_SUPPORTED" }, "x-amz-checksum-crc32"],
  [{ SPARKIFY_S3_KMS_KEY_ID: "alias/lake" }, "x-amz-server-side-encryption-aws-kms-key-id"],
  [{ SPARKIFY_S3_REQUESTER_PAYS: "true" }, "x-amz-request-payer"],
  [{ AWS_SESSION_TOKEN: "made-up-token" }, "x-amz-security-token"],
])("with %j a write has the headers that the SDK would send", async (env, header) => {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  cluster.proxy.rule = () => ({ status: 200, headers: { etag: '"1"', "content-length": 0 }, body: Buffer.alloc(0) });
  for (const expected of [null, '"1"']) {
    const store = await coldStore();
    for (let i = 0; i < 2; i++) await store.write("a b", BYTES, expected);
    const [long, short] = cluster.proxy.log;
    expect(routesTaken()).toEqual(["SDK", "shortcut"]);
    expect(short.path).toBe(long.path);
    expect(lasting(short).sort()).toEqual(lasting(long).sort());
    expect(Object.keys(short.headers)).toEqual(
      expect.arrayContaining([header, expected ? "if-match" : "if-none-match"]),
    );
  }
});

test("an answer that is final is taken as the SDK takes it, and nothing is sent twice", async () => {
  const store = await warmStore();
  expect(await store.read("absent")).toBeUndefined();
  expect(await store.write("there", Buffer.from("other"), null)).toBe(false);
  spoilNext(() => s3Error(403, "AccessDenied"));
  await expect(store.write("a", BYTES)).rejects.toThrow(/access denied.*s3:PutObject/);
  expect(routesTaken()).toEqual(["shortcut", "shortcut", "shortcut"]);
  expect(await get(store.root, "there")).toEqual(BYTES);
});

test.each([
  ["throttling", () => s3Error(503, "SlowDown")],
  ["a lost connection", () => "hang up"],
  ["an error in the body of a 200", () => s3Error(200, "InternalError")],
])("%s is the first of the SDK's attempts", async (_, spoil) => {
  const store = await warmStore();
  spoilNext(spoil);
  await store.write("a", BYTES);
  expect(cluster.proxy.log.map((call) => call.headers["amz-sdk-request"])).toEqual([undefined, "attempt=2; max=5"]);
  expect(await get(store.root, "a")).toEqual(BYTES);
});

test("with SPARKIFY_S3_SHORTCUT=false, every request goes through the SDK", async () => {
  vi.stubEnv("SPARKIFY_S3_SHORTCUT", "false");
  const store = await warmStore();
  await store.write("more", BYTES);
  expect((await store.read("more")).bytes).toEqual(BYTES);
  expect(routesTaken()).toEqual(["SDK", "SDK"]);
});

test("AWS_MAX_ATTEMPTS counts the shortcut's request", async () => {
  vi.stubEnv("AWS_MAX_ATTEMPTS", "2");
  const store = await warmStore();
  cluster.proxy.rule = () => s3Error(500, "InternalError");
  await expect(store.read("there")).rejects.toThrow("S3 answered 500 InternalError");
  expect(routesTaken()).toEqual(["shortcut", "SDK"]);
});

test("after trouble the SDK sends enough requests to regain its allowance of retries", async () => {
  const store = await warmStore();
  const retries = await (await connect("lake")).client.config.retryStrategy();
  const full = retries.getCapacity();
  let failures = 3;
  cluster.proxy.rule = () => (failures-- > 0 ? s3Error(500, "InternalError") : undefined);
  await store.read("there");
  expect(retries.getCapacity()).toBeLessThan(full);
  cluster.proxy.log.length = 0;
  for (let i = 0; i < 501; i++) await store.read("there");
  expect(routesTaken()).toEqual([...Array(500).fill("SDK"), "shortcut"]);
  expect(retries.getCapacity()).toBe(full);
});

test("a clock that S3 finds wrong is corrected, for later requests too", async () => {
  const store = await warmStore();
  const anHourOn = new Date(Date.now() + 3_600_000);
  const signedAt = (call) => Date.parse(call.headers["x-amz-date"].replace(/(....)(..)(..T..)(..)/, "$1-$2-$3:$4:"));
  const headers = { date: anHourOn.toUTCString(), etag: '"1"', "content-length": 0 };
  cluster.proxy.rule = (call) =>
    Math.abs(signedAt(call) - anHourOn) > 900_000
      ? { ...s3Error(403, "RequestTimeTooSkewed"), headers: { date: headers.date } }
      : { status: 200, headers, body: Buffer.alloc(0) };
  await store.write("a", BYTES);
  await store.write("b", BYTES);
  expect(routesTaken()).toEqual(["shortcut", "SDK", "shortcut"]);
});
