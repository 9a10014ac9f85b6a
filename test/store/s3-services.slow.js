import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { run } from "../../client/api.ts";
import { proxyFor } from "../../lake/core/network/proxy.ts";
import { acquireLease } from "../../lake/domain/state/lease.ts";
import { openStore } from "../../lake/core/store/open.ts";
import {
  allOf,
  CONDITIONS,
  demandsKey,
  notAuthorized,
  objectLock,
  olderMinio,
  requesterPays,
  unpacksGzip,
} from "../emulators/s3-services.js";
import { certificateFor } from "../support/certificates.js";
import { useCluster } from "../support/cluster.js";
import { startCompanyProxy } from "../support/company-proxy.js";
import { expectedLake } from "../support/model.js";
import { jsonLines, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { ALONE, cli, cliJson } from "../support/processes.js";
import { isPut, s3Error } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, play, revisions, song } from "../support/records.js";

const cluster = useCluster();
const onS3 = async (files = basics()) => ({ input: await put(newPrefix("raw"), files), output: newPrefix("lake") });
const flagsOf = ({ input, output }) => ["run", "--input", input, "--output", output, "--json"];
const RIVALS = expect.stringContaining("concurrent runs are not excluded");
const atLineEnd = (body) => body.indexOf("\n", body.length >> 1) + 1;

test.each([
  ["in chunks", (reply) => ({ ...reply, cutAfter: atLineEnd(reply.body) }), {}],
  [
    "by closing",
    (reply) => ({ ...reply, body: reply.body.subarray(0, atLineEnd(reply.body)), endsByClosing: true }),
    { endsByClosing: true },
  ],
])(
  "a reply without a length that comes %s is not taken for whole when it is cut, and is not read again",
  async (_, cut, manner) => {
    const files = { ...basics(), "log_data/many.json": Array.from({ length: 300 }, (_, i) => play(1, 9000 + i)) };
    const places = await onS3({ ...files, "log_data/many.json": gzipSync(jsonLines(files["log_data/many.json"])) });
    const asked = new Map();
    cluster.proxy.rule = unpacksGzip((reply, { path }) =>
      asked.set(path, (asked.get(path) ?? 0) + 1).get(path) <= 2 ? cut(reply) : { ...reply, ...manner },
    );
    await run(places);
    expect(await readLake(places.output)).toEqual(expectedLake(files));
    expect(await run(places)).toMatchObject({ filesRead: 0 });
  },
);

test("a download goes on rightly where the service ignores ranges, and gives up on one that never gets further", async () => {
  const bytes = randomBytes(5000);
  const store = await openStore(await put(newPrefix("raw"), { a: bytes }));
  let cuts = 1;
  cluster.proxy.rule = () => ({
    status: 200,
    headers: { etag: '"e"', "content-length": 5000 },
    body: bytes,
    cutAfter: cuts-- > 0 ? 999 : undefined,
  });
  expect((await store.read("a")).bytes).toEqual(bytes);
  cuts = Infinity;
  await expect(store.read("a")).rejects.toThrow(/^Cannot read s3:.*\/a: aborted/);
});

test.each([
  ["unquotes", []],
  ["ignores", [RIVALS]],
  ["refuses", [RIVALS]],
])(
  "on a service that %s conditions a run and an append work, and warn of rivals if they must",
  async (service, warnings) => {
    const places = await onS3();
    cluster.proxy.rule = CONDITIONS[service];
    expect((await run(places)).warnings).toEqual(warnings);
    await run({ ...places, input: await put(places.input, revisions()) });
    expect(await readLake(places.output)).toEqual(expectedLake({ ...basics(), ...revisions() }));
    expect((await keysIn(places.output)).filter((key) => key.includes("probe"))).toEqual([]);
  },
);

test("a lease that is always refused, a listing that never ends and regions that point at each other all end in an error", async () => {
  const store = await openStore(newPrefix("guarded"));
  cluster.proxy.rule = (call) => (isPut(/lease/)(call) ? s3Error(412, "PreconditionFailed") : undefined);
  await expect(acquireLease(store, { id: "a", workflowId: "a" })).rejects.toThrow(
    /refused 8 conditional writes in a row/,
  );
  cluster.proxy.rule = () => ({
    status: 200,
    headers: {},
    body: Buffer.from("<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>"),
  });
  await expect(store.list("")).rejects.toThrow(/gave no way to go on/);
  const other = (call) => (call.headers.authorization.includes("/eu-west-1/") ? "us-east-1" : "eu-west-1");
  cluster.proxy.rule = (call) => ({
    ...s3Error(301, "PermanentRedirect"),
    headers: { "x-amz-bucket-region": other(call) },
  });
  await expect(store.read("a")).rejects.toThrow(/301 PermanentRedirect/);
});

test.each([
  [
    "read",
    notAuthorized("kms:Decrypt"),
    /access denied \(User: .* kms:Decrypt action\). Grant kms:Decrypt on the key.$/,
  ],
  ["stat", notAuthorized("s3:ListBucket"), /access denied \(User: .*\). Grant s3:ListBucket.$/],
  [
    "write",
    notAuthorized("s3:PutObject", "with an explicit deny in a resource-based policy"),
    /explicit deny.*\). No grant outweighs a denial.*SPARKIFY_S3_SSE/,
  ],
  [
    "read",
    s3Error(403, "InvalidObjectState", "Not valid for the object's storage class"),
    /storage class\). It is archived. Restore it/,
  ],
  [
    "read",
    s3Error(403, "AccessDenied", "Access Denied"),
    /access denied. S3 does not say why.*s3:ListBucket.*SPARKIFY_S3_REQUESTER_PAYS/,
  ],
  [
    "write",
    s3Error(400, "KMS.DisabledException", "The key is disabled."),
    /S3 answered 400 KMS.DisabledException \(The key is disabled\).$/,
  ],
  [
    "read",
    s3Error(403, "InvalidAccessKeyId", "No such key as sparkify"),
    /\(InvalidAccessKeyId\). No such key as \*\*\*\*. Correct/,
  ],
  ["read", { status: 403, headers: {}, body: Buffer.from("<html>Blocked by policy") }, /S3 answered 403\./],
])("a refused %s keeps S3's reason: %#", async (operation, reply, message) => {
  cluster.proxy.rule = () => reply;
  await expect((await openStore(newPrefix("lake")))[operation]("a", Buffer.from("x"))).rejects.toThrow(message);
  expect(cluster.proxy.log).toHaveLength(operation === "stat" ? 2 : 1);
});

test("a bucket with a policy on encryption, Object Lock and Requester Pays takes a run, as does an older MinIO", async () => {
  const places = await onS3();
  cluster.proxy.rule = allOf(requesterPays, objectLock, olderMinio, demandsKey("alias/lake"));
  const env = { ...ALONE, SPARKIFY_S3_REQUESTER_PAYS: "true", SPARKIFY_S3_KMS_KEY_ID: "alias/lake" };
  expect(await cliJson(flagsOf(places), { env })).toMatchObject({ warnings: [] });
  expect(await readLake(places.output)).toEqual(expectedLake(basics()));
});

test.each([
  [undefined, "content-md5"],
  ["when_supported", "x-amz-checksum-crc32"],
  ["when_required", undefined],
])("with AWS_REQUEST_CHECKSUM_CALCULATION=%s, a write and each part carry %s", async (setting, header) => {
  const input = newPrefix("raw");
  const env = { AWS_REQUEST_CHECKSUM_CALCULATION: setting };
  await cliJson(["generate", "--output", input, "--songs", "1", "--days", "1", "--size", "18MB", "--json"], { env });
  const writes = cluster.proxy.log.filter(isPut(/./));
  expect(writes.filter((call) => call.query.includes("partNumber"))).toHaveLength(2);
  for (const { headers } of writes)
    expect(Object.keys(headers).filter((name) => /md5|crc32/.test(name))).toEqual(header ? [header] : []);
});

test("a retried write step sends nothing more for the files that it had finished", async () => {
  const places = await onS3({
    ...basics(),
    "song_data/many.json": Array.from({ length: 20 }, (_, i) => song(100 + i)),
  });
  let refusals = 0;
  cluster.proxy.rule = (call) =>
    isPut(/artist_id=AR119/)(call) && refusals++ < 5 ? s3Error(503, "SlowDown") : undefined;
  await run(places);
  expect(refusals).toBe(6);
  expect(
    cluster.proxy.log
      .filter(({ path }) => /\/songs\/year/.test(path) && !path.includes("AR119"))
      .map(({ method }) => method),
  ).toEqual(Array(22).fill("PUT"));
});

test("a redirect with many requests in flight asks for credentials once, and keys in the environment beat a profile", async () => {
  const [folder, lake] = [newFolder(), newPrefix("lake")];
  await run({ input: await put(newFolder(), basics()), output: lake });
  const keys = JSON.stringify({
    Version: 1,
    AccessKeyId: process.env.AWS_ACCESS_KEY_ID,
    SecretAccessKey: process.env.AWS_SECRET_ACCESS_KEY,
  });
  await put(folder, {
    keys,
    config: `[profile p]\ncredential_process = sh -c "echo >> ${folder}/asked; cat ${folder}/keys"\n`,
  });
  const moved = { ...s3Error(301, "PermanentRedirect"), headers: { "x-amz-bucket-region": "us-west-2" } };
  cluster.proxy.rule = (call) =>
    /songs\/year/.test(call.path) && !call.headers.authorization.includes("/us-west-2/") ? moved : undefined;
  const env = { AWS_PROFILE: "p", AWS_CONFIG_FILE: join(folder, "config") };
  expect(await cli(["verify", "--lake", lake], { env })).toMatchObject({ status: 0, stderr: "" });
  expect(await keysIn(folder)).not.toContain("asked");
  expect(await cli(["verify", "--lake", lake], { env: { ...env, AWS_ACCESS_KEY_ID: undefined } })).toMatchObject({
    status: 0,
  });
  expect(readFileSync(join(folder, "asked"), "utf8")).toBe("\n");
});

test("S3 over TLS, Temporal and a notice go through the company's proxy, and loopback and NO_PROXY do not", async () => {
  const [proxy, places, certificate] = [await startCompanyProxy(), await onS3(), certificateFor("s3.company.test")];
  const { port } = new URL(cluster.proxy.endpoint);
  const front = createServer(certificate, (socket) =>
    socket
      .on("error", () => {})
      .pipe(connect(port, "127.0.0.1").on("error", () => {}))
      .pipe(socket),
  );
  await once(front.listen(0, "127.0.0.1"), "listening");
  const through = { HTTPS_PROXY: proxy.url, https_proxy: proxy.url, HTTP_PROXY: proxy.url };
  const env = {
    ...through,
    AWS_ENDPOINT_URL: `https://s3.company.test:${front.address().port}`,
    AWS_CA_BUNDLE: certificate.certPath,
    TEMPORAL_ADDRESS: `temporal.company.test:${cluster.port}`,
    SPARKIFY_NOTIFY_URL: `http://chat.company.test:${port}/notice`,
  };
  await cluster.stopWorkers();
  try {
    expect(await cliJson([...flagsOf(places), "--with-worker"], { env })).toMatchObject({ plays: 5 });
    expect(await cli([...flagsOf(places), "--with-worker", "--fresh", "1h"], { env })).toMatchObject({ status: 1 });
    expect([...proxy.hosts].sort()).toEqual(["chat.company.test", "s3.company.test", "temporal.company.test"]);
    const { stderr } = await cli(["history", "--lake", places.output], {
      env: { ...env, https_proxy: `me:wr0ng-pass@${proxy.address}` },
    });
    expect(stderr).toMatch(/the proxy wants a user and password \(407\)/);
    proxy.hosts.clear();
    for (const args of [["status"], ["history", "--lake", places.output]])
      expect(await cli(args, { env: through })).toMatchObject({ status: 0 });
    expect([...proxy.hosts]).toEqual([]);
    Object.assign(process.env, through, { NO_PROXY: "other.test,.company.test" });
    expect(["https://s3.company.test", "https://s3.elsewhere.test"].map((url) => proxyFor(url)?.host)).toEqual([
      undefined,
      proxy.address,
    ]);
  } finally {
    for (const name of [...Object.keys(through), "NO_PROXY"]) delete process.env[name];
    proxy.stop();
    front.close();
  }
});
