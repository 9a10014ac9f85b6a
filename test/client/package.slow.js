import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, expect, inject, onTestFinished, test } from "vitest";
import { startTemporal } from "../../worker/servers/temporal.ts";
import { expectedLake } from "../support/model.js";
import { newFolder, newPrefix, put } from "../support/places.js";
import { launch, ROOT } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics } from "../support/records.js";

const project = newFolder();
const installed = join(project, "node_modules/sparkify-lake");
const manifest = JSON.parse(readFileSync(join(ROOT, "package.json")));

// What npm install does, without a registry: the packed files, beside the declared dependencies and nothing else.
beforeAll(async () => {
  const copy = newFolder();
  // Packing runs the prepare script, which must not rebuild dist/ under the other tests.
  execFileSync("cp", ["-r", ...manifest.files.map((name) => join(ROOT, name)), copy]);
  await put(copy, { "package.json": JSON.stringify({ ...manifest, scripts: {} }) });
  const archive = execFileSync("npm", ["pack", "--offline", "--silent", "--no-update-notifier"], {
    cwd: copy,
    encoding: "utf8",
  }).trim();
  mkdirSync(installed, { recursive: true });
  execFileSync("tar", ["-xzf", join(copy, archive), "-C", installed, "--strip-components=1"]);
  // The AWS SDK is left out, to show that the version which an install would take does not matter.
  for (const name of Object.keys(manifest.dependencies).filter((each) => !each.startsWith("@aws-sdk"))) {
    mkdirSync(dirname(join(project, "node_modules", name)), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", name), join(project, "node_modules", name));
  }
});

test("a typed program builds a lake through the packed API and exits by itself, and the packed command reads it", async () => {
  const output = newPrefix("lake");
  const program = `import { Fault, run } from "sparkify-lake";
    const summary = await run({ input: "in", output: "${output}", match: "title-artist" });
    const failure = await run({ input: "nowhere", output: "out" }).catch((error) => error instanceof Fault && error.kind);
    console.log(summary.tables.songplays.rows.toFixed(), failure);\n`;
  await put(join(project, "in"), basics());
  await put(project, {
    "use.mjs": program,
    "use.mts": `${program}// @ts-expect-error\nrun({ output: "x", mode: "replace" });`,
  });
  expect(await launch(process.execPath, ["use.mjs"], { cwd: project }).ended).toEqual({
    status: 0,
    stdout: "5 fatal\n",
    stderr: "",
  });
  const typeCheck = launch(
    join(ROOT, "node_modules/.bin/tsc"),
    ["--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "use.mts"],
    { cwd: project },
  );
  expect(await typeCheck.ended).toMatchObject({ status: 0, stdout: "" });

  const sparkify = (...args) =>
    launch(join(installed, manifest.bin.sparkify), [...args, "--lake", output], {
      env: { SPARKIFY_CACHE: newFolder() },
    }).ended;
  expect(await sparkify("query", "--format", "csv", "--example", "plays-by-hour")).toMatchObject({
    stdout: "hour,plays\n0,5\n",
  });
  expect(await sparkify("warehouse", "snowflake")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("npm install snowflake-sdk"),
  });
});

test.each([22, 24])("on Node %i the packed command builds a lake on S3, verifies it and queries it", async (major) => {
  const node = inject("nodes")[major];
  const [input, lake] = [await put(newPrefix("raw"), basics()), newPrefix("lake")];
  const sparkify = (...args) => launch(node, [join(installed, manifest.bin.sparkify), ...args]).ended;
  expect((await launch(node, ["--version"]).ended).stdout).toMatch(`v${major}.`);
  expect(await sparkify("run", "--input", input, "--output", lake)).toMatchObject({
    status: 0,
    stderr: expect.not.stringContaining("Warning"),
  });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
  expect(await sparkify("verify", "--lake", lake)).toMatchObject({ status: 0, stderr: "" });
  expect(await sparkify("query", "--lake", lake, "--format", "csv", "SELECT count(*) AS n FROM plays")).toMatchObject({
    stdout: "n\n5\n",
  });
});

test("a team's typed workflow runs ours as a child, from the packed entry point", async () => {
  const [input, output] = [await put(newFolder(), basics()), newFolder()];
  await put(project, {
    "nightly.ts": `import { executeChild } from "@temporalio/workflow";
      import { buildLake, TASK_QUEUE } from "sparkify-lake/workflow";

      export async function nightly(input: string, output: string): Promise<number> {
        const summary = await executeChild(buildLake, { taskQueue: TASK_QUEUE, args: [{ input, output }] });
        return summary.tables.songplays.rows;
      }

      // @ts-expect-error
      export const mistaken = () => executeChild(buildLake, { args: [{ lake: "x", mode: "replace" }] });\n`,
    "types.mts": `import type { RunSummary } from "sparkify-lake/workflow";\nexport type Account = RunSummary["account"];\n`,
  });
  const tsc = (...args) =>
    launch(
      join(ROOT, "node_modules/.bin/tsc"),
      ["--noEmit", "--strict", "--module", "preserve", "--target", "es2022", ...args],
      { cwd: project },
    ).ended;
  // Temporal's own declarations need Node's, which this project lacks. Ours need nothing.
  expect(await tsc("--skipLibCheck", "nightly.ts")).toMatchObject({ status: 0, stdout: "" });
  expect(await tsc("types.mts")).toMatchObject({ status: 0, stdout: "" });

  const server = await startTemporal({ onFetch() {} });
  const env = { TEMPORAL_ADDRESS: server.address };
  const ours = launch(join(installed, manifest.bin.sparkify), ["worker"], { env });
  onTestFinished(() => ours.kill().then(server.stop));
  await put(project, {
    "team.mjs": `import { Client } from "@temporalio/client";
      import { NativeConnection, Worker } from "@temporalio/worker";

      const connection = await NativeConnection.connect({ address: process.env.TEMPORAL_ADDRESS });
      const worker = await Worker.create({ connection, taskQueue: "team", workflowsPath: import.meta.dirname + "/nightly.ts" });
      const options = { taskQueue: "team", workflowId: "nightly", args: process.argv.slice(2) };
      const rows = await worker.runUntil(new Client({ connection }).workflow.execute("nightly", options));
      console.log(\`\${rows} plays\`);
      await connection.close();\n`,
  });
  expect(await launch(process.execPath, ["team.mjs", input, output], { cwd: project, env }).ended).toMatchObject({
    status: 0,
    stdout: "5 plays\n",
  });
  expect(await readLake(output)).toEqual(expectedLake(basics()));
});
