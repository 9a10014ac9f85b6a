import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { figure, sameRows, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { generated, kept } from "./workspace.js";

const inBatches = (lines, size) =>
  Array.from({ length: Math.ceil(lines.length / size) }, (_, i) => lines.slice(i * size, (i + 1) * size));

const WRAPPERS = {
  bare: (lines) => lines,
  "in an object": (lines) => lines.map((line, i) => `{"id":${i},"data":${line}}`),
  "in a string": (lines) => lines.map((value, offset) => JSON.stringify({ topic: "events", offset, value })),
  "after a prefix": (lines) => lines.map((line) => `2018-11-01T00:00:00Z app.events ${line}`),
  "500 strings to a line": (lines) =>
    inBatches(lines, 500).map((batch) => JSON.stringify({ entries: batch.map((message, id) => ({ id, message })) })),
};

const wrapped = (name, from) =>
  kept(`envelopes ${name}`, (folder) => {
    symlinkSync(join(from, "song_data"), join(folder, "song_data"));
    mkdirSync(join(folder, "log_data"));
    const files = readdirSync(join(from, "log_data"), { recursive: true }).filter((file) => file.endsWith(".json"));
    for (const [i, file] of files.entries()) {
      const lines = readFileSync(join(from, "log_data", file), "utf8")
        .trimEnd()
        .split("\n");
      writeFileSync(join(folder, "log_data", `${i}.json`), WRAPPERS[name](lines).join("\n"));
    }
  });

export async function envelopes() {
  console.log("\nEnvelopes, on a third of a gigabyte");
  const from = await generated("third-gb", "--events 733333 --days 10");
  const names = Object.keys(WRAPPERS);
  const inputs = [];
  for (const name of names) inputs.push(await wrapped(name, from));
  const results = await medians(
    3,
    inputs.map((input) => () => sparkify(input)),
  );
  const extracting = ({ summary }) => summary.stages.find((stage) => stage.name === "extract logs").seconds;
  for (const [i, result] of results.entries()) {
    sameRows(results[0].rows, result.rows, names[i]);
    figure(names[i], `${time(result)}, ${extracting(result).toFixed(1)} s of it extracting`);
    if (i > 0) target("extracting, against bare", extracting(result) / extracting(results[0]), { atMost: 3 });
  }
}
