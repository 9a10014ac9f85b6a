import { join } from "node:path";
import { figure, memory, sameRows, target, time } from "./findings.js";
import { applied, medians } from "./measure.js";
import { logsOf, warm } from "./workspace.js";

/** They keep every record and every value, so that the later steps have the same work with them as without. */
const EXPRESSIONS = {
  where: "record->>'page' <> 'Heartbeat'",
  fields: {
    song: { sql: "regexp_replace(record->>'song', '^Watched ', '')" },
    artist: { sql: "regexp_replace(record->>'artist', ' - Topic$', '')" },
  },
};

export async function expressions() {
  console.log("\nA where and two sql fields, on 1 GB of logs");
  const input = await logsOf(1);
  warm(input);
  const plain = { songs: join(input, "song_data"), logs: join(input, "log_data") };
  const computed = { ...plain, logs: { from: plain.logs, ...EXPRESSIONS } };
  const [without, withExpressions] = await medians(
    5,
    [plain, computed].map((definition) => () => applied(definition)),
  );

  sameRows(without.rows, withExpressions.rows, "The run with expressions");
  figure("no expression", `${time(without)}, ${memory(without)}`);
  figure("a where and two sql fields", `${time(withExpressions)}, ${memory(withExpressions)}`);
  target("with expressions, against none", withExpressions.seconds / without.seconds, { atMost: 3 });
}
