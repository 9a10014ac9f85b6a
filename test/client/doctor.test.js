import { join } from "node:path";
import { expect, test } from "vitest";
import { doctor, run } from "../../client/api.ts";
import { CONDITIONS, notAuthorized } from "../emulators/s3-services.js";
import { useCluster } from "../support/cluster.js";
import { checksums, newFolder, newPrefix, put } from "../support/places.js";
import { ALONE, cli, launch } from "../support/processes.js";
import { isGet } from "../support/proxy.js";
import { basics, play } from "../support/records.js";

const cluster = useCluster({ workers: 0 });
const states = ({ checks }) => checks.map(({ name, state }) => `${name} ${state}`);

test("with nothing started, it finds a local run in order and leaves no trace", async () => {
  const cwd = newFolder();
  await put(join(cwd, "in"), basics());
  const { status, stdout } = await cli(["doctor", "--input", "in", "--output", "new/lake"], { cwd, env: ALONE });
  expect([status, stdout.replaceAll(cwd, "")]).toEqual([
    0,
    `ok       temporal            No server is configured, and a run can start its own
ok       songs               3 files under /in/song_data, and the first can be read
ok       logs                3 files under /in/log_data, and the first can be read
ok       output              /new/lake (no lake yet) can be listed, read, written and deleted from
ok       conditional writes  They hold, so concurrent runs are excluded

No check failed. No table was changed.
`,
  ]);
  expect(await launch("ls", ["-A", cwd]).ended).toMatchObject({ stdout: "in\n" });
});

test("it names every fault at once, each with its remedy", async () => {
  const input = await put(newPrefix("raw"), { "log_data/1.json": [play(1, 1)] });
  const output = await put(newPrefix("lake"), { "users/part-0000.parquet": "theirs" });
  cluster.proxy.rule = (call) => (isGet(/1\.json$/)(call) ? notAuthorized("kms:Decrypt") : undefined);
  const { status, stdout } = await cli([
    "doctor",
    "--input",
    input,
    "--output",
    output,
    "--load",
    "snowflake,redshift",
    "--json",
  ]);
  expect(status).toBe(1);
  expect(
    Object.fromEntries(
      JSON.parse(stdout)
        .checks.filter(({ state }) => state === "failed")
        .map(({ name, finding }) => [name, finding]),
    ),
  ).toEqual({
    workers: expect.stringContaining("Start sparkify worker"),
    songs: expect.stringContaining("Name the folders with --songs"),
    logs: expect.stringContaining("Grant kms:Decrypt"),
    output: expect.stringContaining("users/part-0000.parquet"),
    snowflake: expect.stringContaining("SNOWFLAKE_ACCOUNT"),
    redshift: expect.stringContaining("REDSHIFT_URL"),
  });
  expect(
    (await cli(["doctor", "--input", input, "--output", output], { env: { TEMPORAL_NAMESPACE: "nope" } })).stdout,
  ).toMatch(/^FAILED +temporal .*nope is not found/);
});

test("a worker does the trying, with its own limits, and a lake is left as it was", async () => {
  const [input, lake] = [await put(newPrefix("raw"), basics()), newPrefix("lake")];
  await cluster.startWorker(["--allow", input, "--allow", lake]);
  await run({ input, output: lake });
  const before = await checksums(lake, () => true);
  cluster.proxy.rule = CONDITIONS.ignores;
  const checkup = await doctor({ lake });
  expect([checkup.ok, ...states(checkup)]).toEqual([
    true,
    "temporal ok",
    "workers ok",
    "songs ok",
    "logs ok",
    "output ok",
    "conditional writes warning",
  ]);
  expect(await checksums(lake, () => true)).toEqual(before);
  expect((await doctor({ input, output: newFolder() })).checks.at(-1)).toMatchObject({
    state: "failed",
    finding: expect.stringContaining("outside what this worker may touch"),
  });
});

test("an input bucket that does not exist gets no advice to create it", async () => {
  const { stdout } = await cli(["doctor", "--input", "s3://misspelt", "--output", newFolder()], { env: ALONE });
  expect(stdout).toMatch(/^FAILED +logs .*the bucket does not exist\. Check its name/m);
  expect(stdout).not.toMatch(/Create it/);
});
