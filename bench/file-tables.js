import assert from "node:assert";
import { hash } from "node:crypto";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { play } from "../test/support/records.js";
import { figure, memory, stages, target, time } from "./findings.js";
import { applied, medians, repeated } from "./measure.js";
import { kept, warm } from "./workspace.js";

const ROWS_PER_FILE = 500_000;
const PLANS = ["free", "student", "duo", "family"];
const YEAR = 365 * 86_400_000;

/** Ids are 16 characters in no order, and each file has times from the whole year. */
function subscriptionsFrom(first, rows, timeOf = (number) => (number * 7_919_003) % YEAR) {
  const lines = Array.from({ length: rows }, (_, i) => {
    const number = first + i;
    const changedAt = new Date(Date.UTC(2018, 0) + timeOf(number)).toISOString();
    return [
      hash("md5", `${number}`).slice(0, 16),
      number % 2_000_003,
      PLANS[number % 4],
      `${number % 20}.99`,
      changedAt,
    ].join();
  });
  return `subscription_id,user_id,plan,price,changed_at\n${lines.join("\n")}\n`;
}

const inputOf = (rows) =>
  kept(`subscriptions-${rows}`, (folder) => {
    mkdirSync(join(folder, "subscriptions"));
    writeFileSync(join(folder, "logs.json"), JSON.stringify(play(1, 0)));
    for (let first = 0; first < rows; first += ROWS_PER_FILE)
      writeFileSync(join(folder, `subscriptions/${first}.csv`), subscriptionsFrom(first, ROWS_PER_FILE));
  });

function definitionOf(input, more) {
  const columns = {
    subscription_id: "text",
    user_id: "text",
    plan: "text",
    price: "decimal(9,2)",
    changed_at: "timestamp",
  };
  const table = { from: join(input, "subscriptions"), columns, key: "subscription_id", user: "user_id", ...more };
  return { format: "iceberg", logs: join(input, "logs.json"), tables: { subscriptions: table } };
}

async function measureTable(label, more) {
  console.log(`\nA table from files ${label}, as Iceberg`);
  const sizes = [1_000_000, 10_000_000];
  const inputs = [await inputOf(sizes[0]), await inputOf(sizes[1])];
  inputs.forEach(warm);
  const first = [];
  for (const input of inputs) first.push(await applied(definitionOf(input, more)));
  first.forEach(({ rows }, i) => assert.equal(rows.subscriptions, sizes[i]));
  figure("a million rows, and ten million", first.map((each) => `${time(each)}, ${memory(each)}`).join("; "));
  stages(first[1]);
  target("memory for ten million", first[1].peak / 1e9, { atMost: 1.5, unit: " GB" });

  /** The file has 100 rows of the year's last day. */
  function withOneMore(i, name, firstNumber) {
    const path = join(inputs[i], `subscriptions/new-${name}.csv`);
    writeFileSync(
      path,
      subscriptionsFrom(firstNumber, 100, () => YEAR - 1),
    );
    return repeated(first[i].output).finally(() => rmSync(path));
  }
  const appends = await medians(
    5,
    sizes.map((rows, i) => (round) => withOneMore(i, round, rows + 100 * round)),
  );
  for (const { summary } of appends) assert.equal(summary.tables.subscriptions.added, 100);
  figure("100 new rows on each", appends.map(time).join("; "));
  stages(appends[1]);
  target("one more file, ten million against one", appends[1].seconds / appends[0].seconds, { atMost: 1.5 });

  const corrections = await medians(
    1,
    sizes.map((_, i) => () => withOneMore(i, "corrections", 0)),
  );
  for (const { summary } of corrections) {
    const { added, removed, changed } = summary.tables.subscriptions;
    assert.deepEqual({ added, removed, changed }, { added: 0, removed: 0, changed: 100 });
  }
  figure("100 corrected rows on each", corrections.map(time).join("; "));
}

export async function fileTables() {
  await measureTable("without a time", {});
  await measureTable("with a time", { time: "changed_at" });
}
