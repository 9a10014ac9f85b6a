import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { expectedLake } from "../support/model.js";
import { changed, checksums, contents, isTableFile, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { ALONE, CLI, cli, launch, startCli, until } from "../support/processes.js";
import { holdFirst, isGet, isPut, s3Error } from "../support/proxy.js";
import { expectSafeBetween, readLake } from "../support/reader.js";
import { basics, play, revisions } from "../support/records.js";

const cluster = useCluster();
const [BEFORE, AFTER] = [expectedLake(basics()), expectedLake({ ...basics(), ...revisions() })];
const isDelete = (pattern) => (call) => call.query.startsWith("delete") && pattern.test(call.body);

/** A lake on S3 whose input has been revised since. */
async function revised() {
  const places = { input: await put(newPrefix("raw"), basics()), output: newPrefix("lake") };
  await run(places);
  await put(places.input, revisions());
  return { ...places, args: ["run", "--input", places.input, "--output", places.output] };
}

function descendantsOf(pid) {
  const table = execFileSync("ps", ["-A", "-o", "pid=,ppid="], { encoding: "utf8" })
    .trim()
    .split("\n")
    .map((row) => row.trim().split(/\s+/).map(Number));
  const below = (parent) => table.filter(([, ppid]) => ppid === parent).flatMap(([child]) => [child, ...below(child)]);
  return below(pid);
}
const stillRunning = (pids) =>
  execFileSync("ps", ["-A", "-o", "pid=,stat="], { encoding: "utf8" })
    .split("\n")
    .filter((row) => pids.includes(parseInt(row)) && !row.includes("Z"));

test("a reader sees no duplicate, gap or dangling reference after any single write or deletion", async () => {
  const { input, output } = await revised();
  const states = [];
  let turn = Promise.resolve();
  const changesTable = (call) => isPut(/\.parquet$/)(call) || isDelete(/\.parquet/)(call);
  cluster.proxy.rule = (call) =>
    changesTable(call)
      ? (turn = turn
          .then(() => call.forward())
          .then(async (reply) => (states.push(await contents(output, isTableFile)), reply)))
      : undefined;
  await run({ input, output });
  expect(states.length).toBeGreaterThan(15);
  for (const state of states) expectSafeBetween(await readLake(await put(newFolder(), state)), BEFORE, AFTER);
  expect(await readLake(output)).toEqual(AFTER);
});

test("after the whole process is killed at each step in turn, the next run finishes the job, and no server is left", async () => {
  const { input, output, args } = await revised();
  const STEPS = {
    plan: isPut(/present\.arrow$/),
    extract: isGet(/log_data\/04\.json$/),
    dimensions: isPut(/kept\/catalog/),
    join: isPut(/\.songplays\.arrow$/),
    check: isPut(/kept\/days/),
    "write of a dimension": isPut(/\/artists\/part/),
    "write of the facts": isPut(/\/songplays\/year/),
    trim: isDelete(/\/songs\/year/),
    commit: isPut(/manifest\.json$/),
  };
  for (const [step, matches] of Object.entries(STEPS)) {
    const victim = startCli(args, { env: ALONE });
    let servers;
    cluster.proxy.rule = async (call) => {
      if (servers) return "hang up";
      if (!matches(call)) return undefined;
      servers = descendantsOf(victim.child.pid);
      await call.forward();
      await victim.kill();
      return "hang up";
    };
    expect(await victim.ended, step).toMatchObject({ status: null, stderr: expect.not.stringContaining("Waiting") });
    expect(servers.length).toBeGreaterThan(1);
    await expect.poll(() => stillRunning(servers)).toEqual([]);
    expectSafeBetween(await readLake(output), BEFORE, AFTER);
  }
  cluster.proxy.rule = undefined;
  expect(await run({ input, output })).toMatchObject({ filesRead: 0 });
  expect(await readLake(output)).toEqual(AFTER);
  expect((await keysIn(output)).filter((key) => /^_lake\/(runs|extracted|journal)/.test(key))).toEqual([]);
  expect(await cli(["verify", "--lake", output])).toMatchObject({ status: 0 });
});

test("what a failed run began is undone when its input has gone since", async () => {
  const { input, output } = await revised();
  const before = await checksums(output);
  cluster.proxy.rule = (call) => (isPut(/manifest\.json$/)(call) ? s3Error(403, "AccessDenied") : undefined);
  await expect(run({ input, output })).rejects.toThrow(/access denied/);
  expect(await readLake(output)).toEqual(AFTER);
  cluster.proxy.rule = undefined;
  await run({ input: newFolder(), output });
  expect(changed(before, await checksums(output))).toEqual([]);
});

test("Ctrl-C cancels the run, lets go of the lake and leaves it readable", async () => {
  const { input, output, args } = await revised();
  const hold = holdFirst(isPut(/\/songs\/year/));
  cluster.proxy.rule = hold.rule;
  const running = startCli(args, { env: ALONE, detached: true });
  await until(() => hold.isReached);
  // A terminal signals the whole process group.
  process.kill(-running.child.pid, "SIGINT");
  await until(() => running.stderr.includes("Cancelling"));
  hold.release();
  expect(await running.ended).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/The run was cancelled. Running again finishes its work.\n$/),
  });
  expect(JSON.parse((await contents(output, (key) => key.endsWith("lease.json")))["_lake/lease.json"]).released).toBe(
    true,
  );
  expectSafeBetween(await readLake(output), BEFORE, AFTER);
  await run({ input, output });
  expect(await readLake(output)).toEqual(AFTER);
});

test("a run that is cancelled in Temporal stops inside a step", async () => {
  const places = { input: await put(newPrefix("raw"), basics()), output: newFolder() };
  // Every reply brings one byte, so the extract goes on until it is told to stop.
  cluster.proxy.rule = async (call) => {
    if (!isGet(/01\.json$/)(call)) return undefined;
    await new Promise((wake) => setTimeout(wake, 200));
    return { ...(await call.forward()), cutAfter: 1 };
  };
  const handle = await cluster.submit(places);
  await until(() => cluster.proxy.log.some(isGet(/01\.json$/)));
  await handle.cancel();
  await expect(handle.result()).rejects.toThrow(/cancelled/i);
  expect((await keysIn(places.output)).filter(isTableFile)).toEqual([]);
  expect(JSON.parse(readFileSync(join(places.output, "_lake/lease.json"))).released).toBe(true);
});

const canMount =
  (await launch("unshare", ["-rm", "mount", "-t", "tmpfs", "tmpfs", newFolder()]).ended.catch(() => ({}))).status === 0;
if (!canMount) console.warn("Skipping the full-disk test: it needs Linux, and `unshare -rm` to mount a small disk.");

test.skipIf(!canMount)("a full disk is named, tears no file, and the run finishes once there is room", async () => {
  const files = {
    ...basics(),
    "log_data/big.json": Array.from({ length: 2000 }, (_, i) => play(1, i, { userAgent: crypto.randomUUID() })),
  };
  const [input, disk, copies] = [await put(newFolder(), files), newFolder(), newFolder()];
  // The disk grows by steps until the run fits, so that it fills during several of the run's stages.
  const script = `
    mount -t tmpfs -o size=200k tmpfs "$3"
    for size in 500k 700k 8m; do
      "$0" "$1" run --input "$2" --output "$3"; echo "status $?"
      cp -r "$3" "$4/$size"
      mount -o remount,size=$size "$3"
    done
    "$0" "$1" run --input "$2" --output "$3" && cp -r "$3" "$4/last"`;
  const { stdout, stderr } = await launch(
    "unshare",
    ["-rm", "sh", "-c", script, process.execPath, CLI, input, disk, copies],
    { env: ALONE },
  ).ended;
  expect(stdout.match(/status \d/g)).toEqual(Array(3).fill("status 1"));
  expect(stderr.match(/Cannot write .*: the disk is full. Free some space./g)).toHaveLength(3);
  const expected = expectedLake(files);
  const nothing = expectedLake({});
  for (const size of ["500k", "700k", "8m"]) expectSafeBetween(await readLake(join(copies, size)), nothing, expected);
  expect(await readLake(join(copies, "last"))).toEqual(expected);
});
