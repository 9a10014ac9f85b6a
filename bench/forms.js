import { mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { sql } from "../test/support/duckdb.js";
import { figure, memory, sameRows, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { kept, logsOf, warm } from "./workspace.js";

/** The same songs, and each log in another form, as DuckDB writes it. */
const converted = (from, format) =>
  kept(`1gb as ${format}`, async (folder) => {
    symlinkSync(join(from, "song_data"), join(folder, "song_data"));
    mkdirSync(join(folder, "log_data"));
    const files = readdirSync(join(from, "log_data"), { recursive: true }).filter((file) => file.endsWith(".json"));
    for (const [i, file] of files.sort().entries()) {
      const to = join(folder, "log_data", `${String(i).padStart(2, "0")}.${format}`);
      await sql(
        `COPY (FROM read_json('${join(from, "log_data", file)}', sample_size = -1)) TO '${to}' (FORMAT ${format})`,
      );
    }
  });

export async function forms() {
  console.log("\nThe same 2.2 million events in three forms");
  const json = await logsOf(1);
  const inputs = { JSON: json, Parquet: await converted(json, "parquet"), CSV: await converted(json, "csv") };
  Object.values(inputs).forEach(warm);
  const results = await medians(
    7,
    Object.values(inputs).map((input) => () => sparkify(input, { args: ["--format", "iceberg"] })),
  );

  for (const [i, label] of Object.keys(inputs).entries()) {
    const { seconds } = results[i].summary.stages.find(({ name }) => name === "extract logs");
    sameRows(results[0].rows, results[i].rows, label);
    figure(label, `${time(results[i])}, ${memory(results[i])}, extracting ${seconds.toFixed(1)} s`);
  }
  target("Parquet against JSON", results[1].seconds / results[0].seconds, { atMost: 1 });
  target("CSV against JSON", results[2].seconds / results[0].seconds, { atMost: 2 });
}
