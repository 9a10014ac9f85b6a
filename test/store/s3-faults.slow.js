import { randomBytes } from "node:crypto";
import { ListMultipartUploadsCommand, PutBucketPolicyCommand } from "@aws-sdk/client-s3";
import { expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { readHistory } from "../../lake/domain/state/history.ts";
import { useCluster } from "../support/cluster.js";
import { expectedLake } from "../support/model.js";
import { get, keysIn, newFolder, newPrefix, put, s3 } from "../support/places.js";
import { ALONE, cli, cliJson } from "../support/processes.js";
import { isGet, isPut, s3Error } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, play, revisions, song } from "../support/records.js";

const cluster = useCluster({ readsFromS3: true });
const onS3 = async (files = basics()) => ({ input: await put(newPrefix("raw"), files), output: newPrefix("lake") });

/** A rule that spoils the first request for each method and address. */
function firstTimes(spoil) {
  const seen = new Set();
  return (call) => {
    const key = `${call.method} ${call.path} ${call.query}`;
    return seen.has(key) ? undefined : (seen.add(key), spoil(call, seen.size));
  };
}

test("throttling, server errors, cut bodies and lost replies change nothing, the commit included", async () => {
  const places = await onS3();
  const spoilt = { replies: 0, bodies: 0, commits: 0 };
  async function spoil(call, n) {
    const isCommit = isPut(/manifest.json$/)(call);
    if (!isCommit && n % 3 === 0) return n % 2 ? s3Error(503, "SlowDown") : s3Error(500, "InternalError");
    const reply = await call.forward();
    if (call.method !== "GET") return (spoilt[isCommit ? "commits" : "replies"]++, "hang up");
    return reply.status !== 200 || call.query.includes("list-type")
      ? reply
      : (spoilt.bodies++, { ...reply, cutAfter: reply.body.length >> 1 });
  }
  cluster.proxy.rule = firstTimes(spoil);
  expect(await run(places)).toMatchObject({ filesRead: 6, filesWritten: 14, matchedPlays: 4 });
  expect(await readLake(places.output)).toEqual(expectedLake(basics()));

  await put(places.input, revisions());
  cluster.proxy.rule = firstTimes(spoil);
  await run(places);
  expect(await readLake(places.output)).toEqual(expectedLake({ ...basics(), ...revisions() }));
  expect(await readHistory(await openStore(places.output))).toHaveLength(2);
  expect(spoilt).toEqual({
    replies: expect.toSatisfy((n) => n > 20),
    bodies: expect.toSatisfy((n) => n > 20),
    commits: 2,
  });
});

test("a commit whose step fails after the manifest was written is not made twice", async () => {
  const places = await onS3();
  let failures = 0;
  const notDeleted =
    "<DeleteResult><Error><Key>k</Key><Code>InternalError</Code><Message>try later</Message></Error></DeleteResult>";
  cluster.proxy.rule = (call) =>
    call.query.startsWith("delete") && failures++ === 0
      ? { status: 200, headers: {}, body: Buffer.from(notDeleted) }
      : undefined;
  expect(await run(places)).toMatchObject({ filesWritten: 14 });
  expect(failures).toBe(2);
  expect(cluster.proxy.log.filter(isPut(/manifest.json$/))).toHaveLength(1);
  expect((await keysIn(places.output)).filter((key) => /^_lake\/(runs|extracted|journal)/.test(key))).toEqual([]);
});

test("a source that changes or vanishes between listing and reading is taken as it is then", async () => {
  const places = await onS3();
  const changes = { "log_data/01.json": [play(3, 77)], "song_data/2.json": null };
  let changing;
  cluster.proxy.rule = async (call) =>
    void (isGet(/^\/raw\/./)(call) && (await (changing ??= put(places.input, changes))));
  await run(places);
  expect(await readLake(places.output)).toEqual(expectedLake({ ...basics(), ...changes, "song_data/2.json": [] }));
  expect(await run(places)).toMatchObject({ filesRead: 0 });
});

test("a source that is replaced halfway through its download is not spliced", async () => {
  const places = { ...(await onS3()), output: newFolder() };
  const changes = { "log_data/01.json": [play(2, 5), play(3, 6), play(3, 7)] };
  cluster.proxy.rule = firstTimes(async (call) => {
    if (!isGet(/01\.json$/)(call)) return undefined;
    const reply = await call.forward();
    await put(places.input, changes);
    return { ...reply, cutAfter: 500 };
  });
  expect(await run(places)).toMatchObject({ rejects: 0 });
  expect(await readLake(places.output)).toEqual(expectedLake({ ...basics(), ...changes }));
});

test("an S3 that keeps failing ends the run with its answer, and running again is the cure", async () => {
  const places = await onS3();
  cluster.proxy.rule = (call) => (isPut(/\/users\/part/)(call) ? s3Error(500, "InternalError") : undefined);
  await expect(run(places)).rejects.toThrow(/Cannot write s3:.*users\/part.parquet: S3 answered 500 InternalError/);
  cluster.proxy.rule = undefined;
  cluster.proxy.log.length = 0;
  await run(places);
  expect(cluster.proxy.log.filter(isGet(/^\/raw\/./))).toEqual([]);
  expect(await readLake(places.output)).toEqual(expectedLake(basics()));
});

test("a missing bucket is named, and not created", async () => {
  const { input } = await onS3();
  await expect(run({ input, output: "s3://no-such-bucket/lake" })).rejects.toThrow(
    /s3:\/\/no-such-bucket\/lake.*the bucket does not exist/,
  );
  await expect(run({ input: "s3://no-such-bucket", output: newFolder() })).rejects.toThrow(
    /Cannot list s3:\/\/no-such-bucket: the bucket does not exist/,
  );
});

test("without credentials a public bucket is read unsigned, and a private one says what to set", async () => {
  const Statement = [
    {
      Effect: "Allow",
      Principal: "*",
      Action: ["s3:GetObject", "s3:ListBucket"],
      Resource: ["arn:aws:s3:::open", "arn:aws:s3:::open/*"],
    },
  ];
  await s3.send(
    new PutBucketPolicyCommand({ Bucket: "open", Policy: JSON.stringify({ Version: "2012-10-17", Statement }) }),
  );
  const input = await put(newPrefix("open"), { "song_data/1.json": [song(1)], "log_data/1.json": [play(1, 1)] });
  const env = { ...ALONE, AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined, AWS_REGION: undefined };
  expect(await cliJson(["run", "--input", input, "--output", newFolder(), "--json"], { env })).toMatchObject({
    matchedPlays: 1,
  });
  expect(cluster.proxy.log.filter((call) => call.headers.authorization)).toEqual([]);
  expect(await cli(["verify", "--lake", "s3://lake/x"], { env })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^Cannot read .*No AWS credentials were found.*\n$/),
  });
});

test("a bucket in another region is followed there", async () => {
  const place = await put(newPrefix("guarded"), { a: "1" });
  const moved = { ...s3Error(301, "PermanentRedirect"), headers: { "x-amz-bucket-region": "us-west-2" } };
  cluster.proxy.rule = (call) => (call.headers.authorization.includes("/us-west-2/") ? undefined : moved);
  expect(await (await openStore(place)).list("")).toMatchObject([{ key: "a", size: 1 }]);
});

test("listings and deletions go past 1,000 keys, in folders or not", async () => {
  const keys = [...Array.from({ length: 1010 }, (_, i) => `only/a/${i}`), "only/b/1", "only/b/c/1", "only/top"].sort();
  const place = await put(newPrefix("raw"), Object.fromEntries(keys.map((key) => [key, "x"])));
  const store = await openStore(place);
  expect((await store.list("")).map((entry) => entry.key).sort()).toEqual(keys);
  // One page to find it long, one for each of three levels of folders, two of the long folder, and one of the short.
  expect(cluster.proxy.log.filter((call) => call.query.includes("list-type")).length).toBeLessThanOrEqual(7);
  await store.remove(keys);
  expect(cluster.proxy.log.filter((call) => call.method === "POST")).toHaveLength(2);
  expect(await keysIn(place)).toEqual([]);
});

test("small reads and writes take one request each, whatever is in their keys", async () => {
  const store = await openStore(newPrefix("lake"));
  await store.write("first", Buffer.from("x"));
  cluster.proxy.log.length = 0;
  const keys = ["a=b%2F41/é 😀+&?#", "it's (a)*!~", "x=../y"];
  for (const key of keys) await store.write(key, Buffer.from(key), null);
  for (const key of keys) expect(String((await store.read(key)).bytes)).toBe(key);
  expect(cluster.proxy.log.map((call) => call.method)).toEqual(["PUT", "PUT", "PUT", "GET", "GET", "GET"]);
  expect(await keysIn(store.root)).toEqual([...keys, "first"].sort());
});

test("a large file goes up in parts, and one that fails leaves neither object nor parts", async () => {
  const store = await openStore(newPrefix("lake"));
  const bytes = randomBytes(33 * 2 ** 20);
  expect(await store.write("big", bytes, null)).toBe(true);
  expect(cluster.proxy.log.filter((call) => call.query.includes("partNumber"))).toHaveLength(3);
  expect((await get(store.root, "big")).equals(bytes)).toBe(true);
  cluster.proxy.rule = (call) => (call.query.includes("partNumber=2") ? s3Error(403, "AccessDenied") : undefined);
  await expect(store.write("bigger", bytes)).rejects.toThrow(/access denied.*s3:PutObject/);
  expect(await keysIn(store.root)).toEqual(["big"]);
  expect((await s3.send(new ListMultipartUploadsCommand({ Bucket: "lake" }))).Uploads ?? []).toEqual([]);
});

test.each([
  ["a folder", newFolder],
  ["S3", () => newPrefix("lake")],
])("of twenty racing swaps in %s, one wins", async (_, newPlace) => {
  const place = newPlace();
  const stores = await Promise.all(Array.from({ length: 20 }, () => openStore(place)));
  for (const round of ["create", "replace"]) {
    const previous = await stores[0].read("lease");
    const wins = await Promise.all(
      stores.map((store, i) => store.swap("lease", Buffer.from(`${round} ${i}`), previous)),
    );
    expect(wins.filter(Boolean)).toHaveLength(1);
    expect(String(await get(place, "lease"))).toBe(`${round} ${wins.indexOf(true)}`);
  }
});
