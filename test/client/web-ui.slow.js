import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, inject, test } from "vitest";
import { CHROMIUM, withPage } from "../support/browser.js";
import { startDev } from "../support/dev.js";
import { newFolder } from "../support/places.js";
import { CLI, cli, cliJson, launch, ROOT } from "../support/processes.js";

// Follows docs/tutorial.md with its own commands. With SCREENSHOTS=docs/images, it takes the manual's pictures.

const tutorial = readFileSync(join(ROOT, "docs/tutorial.md"), "utf8");
const blocks = (language) =>
  [...tutorial.matchAll(/```(\w+)\n([^]*?)```/g)].flatMap(([, own, text]) => (own === language ? text : []));
const [, layTrap, liftTrap, addTable, schedule] = blocks("sh");
const [policyFunction] = /^policy\(\) \{[^]*?\n\}\n/.exec(layTrap);

const clone = newFolder();
let dev;

beforeAll(async () => {
  mkdirSync(join(clone, "node_modules/.bin"), { recursive: true });
  symlinkSync(CLI, join(clone, "node_modules/.bin/sparkify"));
  dev = await startDev();
});
afterAll(() => dev.kill());

async function shell(script) {
  const env = {
    ...dev.env,
    SPARKIFY_CACHE: newFolder(),
    npm_config_offline: "true",
    npm_config_update_notifier: "false",
  };
  const { status, stdout, stderr } = await launch("bash", ["-ec", script], { cwd: clone, env }).ended;
  expect(status, stderr).toBe(0);
  return stdout;
}

async function picture(page, name) {
  if (!process.env.SCREENSHOTS) return;
  await page.waitForTimeout(1500);
  await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
}

const linkTo = (page, name) => page.getByRole("link", { name }).first();
const see = (page, text) => page.getByText(text).first().waitFor();

async function startWorkflow(page, { id, type, data }) {
  await page.goto(/http\S+/.exec(dev.stdout)[0]);
  await page.getByText("Start Workflow").first().click();
  await page.locator("#workflowId").fill(id);
  await page.locator("#taskQueue").fill("sparkify");
  await page.locator("#workflowType").fill(type);
  await page.locator(".cm-content").first().fill(data);
  // The editor reformats when it loses focus, which moves the button.
  await page.locator(".cm-content").first().blur();
  await page.getByRole("button", { name: "Start Workflow" }).click();
}

test("dev prints one link, and starts with a run and a schedule", async () => {
  expect(dev.stdout.replace(/export .*/g, "").match(/http\S+/g)).toHaveLength(1);
  const { summary } = await dev.runIn("completed", /^sparkify-run-lake-demo-\d{8}-/);
  expect(summary.plays).toBeGreaterThan(10_000);
  expect(await cliJson(["schedule", "list", "--json"], { env: dev.env })).toMatchObject([
    { name: "demo", everySeconds: 3600 },
  ]);
});

test.skipIf(!CHROMIUM)("the tutorial works as it is written", { timeout: 480_000 }, async () => {
  const list = /http\S+/.exec(dev.stdout)[0];
  await shell(layTrap);
  await withPage(async (page) => {
    await startWorkflow(page, { id: "sample", type: "buildLake", data: blocks("json")[0] });
    const { link } = await dev.runIn("waiting", /^sample$/);

    await page.goto(list);
    await linkTo(page, /^sparkify-run-lake-demo/).waitFor();
    await page.getByTestId("toggle-manual-query").click();
    await page.locator("#query").fill(blocks("sql")[0].trim());
    await page.locator("#query").press("Enter");
    await linkTo(page, /^sparkify-run-lake-demo/).waitFor({ state: "detached" });
    await linkTo(page, /^sample$/).click();
    await see(page, /extract logs 1\/1, \d+ MB/);
    await picture(page, "timeline");
    await page.getByText("Pending Activities").first().click();
    await see(page, "Writing needs s3:PutObject");
    await picture(page, "pending-step");

    await shell(policyFunction + liftTrap);
    await page.getByRole("button", { name: "Reset", exact: true }).last().click();
    await page
      .getByRole("dialog")
      .getByRole("button", { name: /Reset|Confirm/ })
      .click();
    await dev.runIn("completed", /^sample$/);
    await page.goto(link);
    await see(page, /songplays gained [\d,]+ rows and lost 0/);
    await picture(page, "account");

    expect(await shell(addTable)).toMatch(/free +[\d,]+\npaid +[\d,]+/);
    await page.goto((await dev.runIn("completed", /^sparkify-apply-lake-sample-/)).link);
    await see(page, /build table level_days/);

    await shell(schedule);
    const scheduled = await dev.runIn("completed", /^nightly-run-lake-sample-/);
    expect(scheduled.summary.tables.level_days.rows).toBeGreaterThan(30);
    await page.goto(list.replace(/workflows$/, "schedules"));
    await see(page, "nightly");
    await page.goto(list);

    await linkTo(page, /^nightly-run-lake-sample-/).waitFor();
    await picture(page, "runs");
  });

  const log = dev.stderr.match(/^\{.*/gm).map((line) => JSON.parse(line));
  const steps = log.filter(({ workflowId, step }) => step && workflowId === "sample").map(({ step }) => step);
  expect(steps.filter((step, i) => steps.indexOf(step) < i)).toEqual(["write-songplays-1"]);
  const { env } = dev;
  const made = await cliJson(["generate", "--output", "s3://raw/sample", "--json"], { env });
  const counts = "SELECT count(*) AS plays, count(song_id) AS matchingPlays FROM songplays";
  const query = ["query", "--lake", "s3://lake/sample", "--format", "json", counts];
  expect(made).toMatchObject((await cliJson(query, { env: { ...env, SPARKIFY_CACHE: newFolder() } }))[0]);
  expect(await cli(["verify", "--lake", "s3://lake/sample"], { env })).toMatchObject({ status: 0 });
});

test.skipIf(!CHROMIUM)("the start form erases a user, in labelled steps", async () => {
  const lake = "s3://lake/demo";
  const users = () =>
    cliJson(["query", "--lake", lake, "--format", "json", "FROM users WHERE user_id = '7'"], {
      env: { ...dev.env, SPARKIFY_CACHE: newFolder() },
    });
  expect(await users()).toHaveLength(1);
  await withPage(async (page) => {
    await startWorkflow(page, { id: "erasure", type: "eraseUsers", data: JSON.stringify({ lake, users: ["7"] }) });
    await page.goto((await dev.runIn("completed", /^erasure$/)).link);
    await see(page, /erase rows 1\/1, \d+ files/);
  });
  expect(await users()).toEqual([]);
});

test("a port in use gets a clear message, Ctrl-C stops everything, and a deleted schedule stays deleted", async () => {
  expect(await cli(dev.args)).toEqual({
    status: 1,
    stdout: "",
    stderr: `Port ${dev.ports[0]} is in use. Stop what is listening there, or choose another with --port.\n`,
  });
  await cli(["schedule", "delete", "demo"], { env: dev.env });
  expect(await dev.kill("SIGINT")).toMatchObject({ status: 0 });
  // A server that is being killed, or a connection that was kept open to it, may give another error first.
  const errorAt = (port) => fetch(`http://127.0.0.1:${port}`).catch((error) => error.cause?.code);
  for (const port of dev.ports) await expect.poll(() => errorAt(port), { timeout: 10_000 }).toBe("ECONNREFUSED");

  dev = await startDev({ folder: dev.folder });
  const schedules = await cliJson(["schedule", "list", "--json"], { env: dev.env });
  expect(schedules.map(({ name }) => name)).not.toContain("demo");
});

test.skipIf(!inject("condaServers"))("dev works on conda-forge's servers", async () => {
  const older = await startDev({ env: { PATH: `${inject("condaServers")}:${process.env.PATH}` } });
  try {
    await older.runIn("completed", /^sparkify-run-lake-demo-/);
    const env = { ...older.env, SPARKIFY_CACHE: newFolder() };
    expect(await cli(["verify", "--lake", "s3://lake/demo"], { env })).toMatchObject({ status: 0 });
    expect((await cli(["doctor", "--lake", "s3://lake/demo"], { env })).stdout).toMatch(
      /server 1\.31[^]*No check failed/,
    );
  } finally {
    await older.kill();
  }
});
