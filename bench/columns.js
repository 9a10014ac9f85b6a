import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { figure, memory, sameRows, target, time } from "./findings.js";
import { applied, medians } from "./measure.js";
import { kept, logsOf, warm } from "./workspace.js";

const COLUMNS = {
  device: "text",
  skipped: "boolean",
  playlist_id: "int64",
  volume: "double",
  app_started: "timestamp",
};
const DEVICES = ["phone", "tablet", "desktop", "tv", "car", "speaker"];

/** One field of each type. There are 50,000 playlists, and the time differs from one session to the next. */
function withFields(line, index) {
  const session = Number(/"sessionId":(\d+)/.exec(line)[1]);
  const fields = {
    context: { device: DEVICES[session % DEVICES.length] },
    skipped: index % 5 === 0,
    playlistId: (index * 7919) % 50_000,
    volume: (index % 101) / 100,
    appStarted: new Date(Date.UTC(2018, 9) + (session % 2_000_003) * 1000).toISOString(),
  };
  return `${line.slice(0, -1)},${JSON.stringify(fields).slice(1)}`;
}

const enriched = (from) =>
  kept("1gb with five fields", (folder) => {
    symlinkSync(join(from, "song_data"), join(folder, "song_data"));
    mkdirSync(join(folder, "log_data"));
    const files = readdirSync(join(from, "log_data"), { recursive: true }).filter((file) => file.endsWith(".json"));
    for (const [i, file] of files.sort().entries()) {
      const lines = readFileSync(join(from, "log_data", file), "utf8")
        .trimEnd()
        .split("\n");
      writeFileSync(
        join(folder, "log_data", `${String(i).padStart(2, "0")}.json`),
        `${lines.map(withFields).join("\n")}\n`,
      );
    }
  });

export async function columns() {
  console.log("\nFive declared columns, on 1 GB of logs that have those fields");
  const input = await enriched(await logsOf(1));
  warm(input);
  const plain = { format: "iceberg", songs: join(input, "song_data"), logs: join(input, "log_data") };
  const declared = {
    ...plain,
    logs: { from: plain.logs, fields: { device: "context.device" } },
    columns: { logs: COLUMNS },
  };
  const masked = { ...declared, mask: { firstName: "drop", location: "hash", userId: "hash" } };
  const env = { SPARKIFY_MASK_KEY: "a key for the benchmark" };
  const [without, withColumns, withMasks] = await medians(
    7,
    [plain, declared, masked].map((definition) => () => applied(definition, { env })),
  );

  for (const [label, result] of Object.entries({
    "no column": without,
    "five columns": withColumns,
    "five columns and three masks": withMasks,
  })) {
    sameRows(without.rows, result.rows, label);
    figure(label, `${time(result)}, ${memory(result)}`);
  }
  target("five columns, against none", withColumns.seconds / without.seconds, { atMost: 1.2 });
}
