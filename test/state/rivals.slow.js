import { expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { expectedLake } from "../support/model.js";
import { get, newFolder, newPrefix, put } from "../support/places.js";
import { ALONE, cli, startCli, until } from "../support/processes.js";
import { holdFirst, isGet, isPut } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, revisions } from "../support/records.js";

const cluster = useCluster();
const REVISED = { ...basics(), ...revisions() };
const overwrite = (input, output) => ["run", "--input", input, "--output", output, "--mode", "overwrite"];

test.each([
  ["a folder", newFolder],
  ["S3", () => newPrefix("lake")],
])("a second run on a lake in %s, through another server, waits for the first by name", async (_, newOutput) => {
  const output = newOutput();
  const hold = holdFirst(isGet(/^\/raw\/.*01\.json$/));
  cluster.proxy.rule = hold.rule;
  const first = await cluster.submit({ input: await put(newPrefix("raw"), basics()), output });
  await until(() => hold.isReached);
  const second = startCli(overwrite(await put(newFolder(), REVISED), output), { env: ALONE });
  await until(() => second.stderr.includes(`Waiting: The run ${first.workflowId} is writing to ${output}.`));
  hold.release();
  expect(await first.result()).toMatchObject({ matchedPlays: 4 });
  expect(await second.ended).toMatchObject({ status: 0 });
  expect(await readLake(output)).toEqual(expectedLake(REVISED));
});

test("a frozen run loses the lake to the next, and on waking neither its held-up write nor its next step undoes anything", async () => {
  const [input, output] = [await put(newFolder(), basics()), newPrefix("lake")];
  const hold = holdFirst(isPut(/\/users\/part\.parquet$/));
  cluster.proxy.rule = hold.rule;
  const frozen = startCli(overwrite(input, output), { env: ALONE });
  await until(() => hold.isReached);
  frozen.child.kill("SIGSTOP");
  try {
    // Its process is alive, so this run has to outwait the lease.
    const { workflowId } = await run({ input: await put(newFolder(), REVISED), output, mode: "overwrite" });
    hold.release();
    expect((await until(() => hold.reply)).status).toBe(412);
    frozen.child.kill("SIGCONT");
    expect(await frozen.ended).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(`the run ${workflowId} has taken it over`),
    });
  } finally {
    await frozen.kill();
  }
  expect(await readLake(output)).toEqual(expectedLake(REVISED));
  expect(JSON.parse(await get(output, "_lake/manifest.json")).earlierRuns).toEqual([]);
  expect(await cli(["verify", "--lake", output])).toMatchObject({ status: 0 });
});
