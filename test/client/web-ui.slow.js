import { DeleteBucketPolicyCommand, PutBucketPolicyCommand, S3Client } from "@aws-sdk/client-s3";
import { afterAll, beforeAll, expect, test } from "vitest";
import { freePorts } from "../../worker/servers/ports.ts";
import { CHROMIUM, withPage } from "../support/browser.js";
import { newFolder } from "../support/places.js";
import { cli, cliJson, startCli, until } from "../support/processes.js";

const folder = newFolder();
const ports = (await freePorts(3)).map(String);
const args = ["dev", "--dir", folder, "--port", ports[0], "--ui-port", ports[1], "--s3-port", ports[2]];
let dev, env;

beforeAll(async () => {
  dev = startCli(args);
  await until(() => dev.stdout.includes("Ready.") || dev.child.exitCode !== null);
  env = Object.fromEntries([...dev.stdout.matchAll(/export (\w+)=(.*)/g)].map(([, name, value]) => [name, value]));
});
afterAll(() => dev.kill());

async function submitForm(page, form, json) {
  await page.goto(form);
  await page.locator(".cm-content").first().fill(json);
  // The editor reformats when it loses focus, which moves the button.
  await page.locator(".cm-content").first().blur();
  await page.getByRole("button", { name: "Start Workflow" }).click();
}

async function openTimeline(page, workflowId, state) {
  const { link } = await until(async () => {
    const status = await cliJson(["status", workflowId, "--json"], { env }).catch(() => ({}));
    return status.state === state && status;
  });
  await page.goto(link);
}

test.skipIf(!CHROMIUM)(
  "a run started in the web UI meets a denied write, and Reset finishes it without repeating a step",
  async () => {
    const s3 = new S3Client({ endpoint: env.AWS_ENDPOINT_URL, forcePathStyle: true });
    const Statement = [
      { Effect: "Deny", Principal: "*", Action: "s3:PutObject", Resource: "arn:aws:s3:::lake/sample/songplays/*" },
    ];
    await s3.send(
      new PutBucketPolicyCommand({ Bucket: "lake", Policy: JSON.stringify({ Version: "2012-10-17", Statement }) }),
    );
    const [, form, json] = /^ {2}(http\S+)\n {2}(\{.*\})$/m.exec(dev.stdout);

    await withPage(async (page) => {
      await submitForm(page, form, json);
      await openTimeline(page, "sample", "waiting");
      await page
        .getByText(/extract logs 1\/1, \d+ MB/)
        .first()
        .waitFor();
      if (process.env.SCREENSHOTS)
        await page.screenshot({ path: `${process.env.SCREENSHOTS}/timeline.png`, fullPage: true });
      await page.getByText("Pending Activities").first().click();
      await page.getByText("Writing needs s3:PutObject").first().waitFor();
      if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/pending-step.png` });

      await s3.send(new DeleteBucketPolicyCommand({ Bucket: "lake" }));
      await page.getByRole("button", { name: "Reset", exact: true }).last().click();
      await page
        .getByRole("dialog")
        .getByRole("button", { name: /Reset|Confirm/ })
        .click();
      await until(() => dev.stderr.includes('"step":"commit"'));
    });

    const log = dev.stderr
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line))
      .filter((entry) => entry.step);
    const repeated = log.map((entry) => entry.step).filter((step, i, all) => all.indexOf(step) < i);
    expect(repeated).toEqual(["write-songplays-1"]);
    const made = await cliJson(["generate", "--output", "s3://raw/sample", "--json"], { env });
    const counts = "SELECT count(*) AS plays, count(song_id) AS matchingPlays FROM songplays";
    expect(made).toMatchObject(
      (
        await cliJson(["query", "--lake", "s3://lake/sample", "--format", "json", counts], {
          env: { ...env, SPARKIFY_CACHE: newFolder() },
        })
      )[0],
    );
    expect(await cli(["verify", "--lake", "s3://lake/sample"], { env })).toMatchObject({ status: 0 });
  },
);

test.skipIf(!CHROMIUM)("the form that dev links to erases a user, in labelled steps", async () => {
  const [, form, json] = /^To erase a user:\n {2}(http\S+)\n {2}(\{.*\})$/m.exec(dev.stdout);
  const users = async () =>
    cliJson(["query", "--lake", "s3://lake/sample", "--format", "json", "FROM users WHERE user_id = '7'"], {
      env: { ...env, SPARKIFY_CACHE: newFolder() },
    });
  expect(await users()).toHaveLength(1);
  await withPage(async (page) => {
    await submitForm(page, form, json);
    await openTimeline(page, "sample-erase", "completed");
    await page
      .getByText(/erase rows 1\/1, \d+ files/)
      .first()
      .waitFor();
  });
  expect(await users()).toEqual([]);
});

test("a port in use gets a clear message, and Ctrl-C stops everything", async () => {
  expect(await cli(args)).toEqual({
    status: 1,
    stdout: "",
    stderr: `Port ${ports[0]} is in use. Stop what is listening there, or choose another with --port.\n`,
  });
  expect(await dev.kill("SIGINT")).toMatchObject({ status: 0 });
  for (const port of ports)
    await expect(fetch(`http://127.0.0.1:${port}`)).rejects.toMatchObject({ cause: { code: "ECONNREFUSED" } });
});
