import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, expect, inject, test } from "vitest";
import { parse } from "yaml";
import { SEAWEEDFS, TEMPORAL } from "../../worker/servers/binaries.ts";
import { expectedLake } from "../support/model.js";
import { newFolder, newPrefix, put } from "../support/places.js";
import { cli, launch, ROOT } from "../support/processes.js";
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

test("docker-compose.yml pins the servers that the tests use, checks health, keeps ports on loopback and can scale", async () => {
  const { services } = parse(readFileSync(join(ROOT, "docker-compose.yml"), "utf8"), { merge: true });
  expect([services.temporal.image, services.s3.image]).toEqual([
    `temporalio/temporal:${TEMPORAL.version}`,
    `chrislusf/seaweedfs:${SEAWEEDFS.version}`,
  ]);
  for (const name of ["temporal", "s3", "worker"]) expect(services[name].healthcheck.test[0]).toBe("CMD");
  expect(Object.values(services).flatMap((service) => service.ports ?? [])).toEqual(
    Array(3).fill(expect.stringMatching(/^127\.0\.0\.1:/)),
  );
  expect(Object.keys(services.worker)).toEqual(expect.not.arrayContaining(["ports"]));
  expect(
    (await fetch(`${process.env.AWS_ENDPOINT_URL}${new URL(services.s3.healthcheck.test.at(-1)).pathname}`)).status,
  ).toBe(200);
  // The worker takes its flags, and gets as far as looking for its server.
  const command = services.worker.command.map((word) => word.replace("0.0.0.0:9464", "127.0.0.1:0"));
  expect(await cli(command, { env: { TEMPORAL_ADDRESS: "127.0.0.1:1" } })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("Cannot reach Temporal"),
  });
});
