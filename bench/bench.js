// npm run bench [-- SECTION ...]. It needs Linux, Python 3, Java 17 and Maven.
// SKIP_SPARK=1 leaves out the slowest peer, and ROUNDS=3 lets no comparison take more than three turns.
import { availableParallelism, cpus, totalmem } from "node:os";
import { appends } from "./appends.js";
import { changes } from "./changes.js";
import { hour, query, spread, users } from "./cliffs.js";
import { columns } from "./columns.js";
import { daily, report } from "./daily.js";
import { envelopes } from "./envelopes.js";
import { expressions } from "./expressions.js";
import { fileTables } from "./file-tables.js";
import { forms } from "./forms.js";
import { growth, shapes, songs } from "./growth.js";
import { local } from "./local.js";
import { s3 } from "./s3.js";
import { catalogue, files, hugeCatalogue } from "./scale.js";
import { sql, windows } from "./sql.js";
import { distantS3, standing } from "./standing.js";
import { switches } from "./switches.js";
import { workers } from "./workers.js";
import { removeOutputs } from "./workspace.js";

const SECTIONS = {
  daily,
  report,
  local,
  standing,
  s3,
  "distant-s3": distantS3,
  growth,
  spread,
  users,
  hour,
  query,
  appends,
  workers,
  shapes,
  songs,
  catalogue,
  "huge-catalogue": hugeCatalogue,
  files,
  "file-tables": fileTables,
  envelopes,
  columns,
  expressions,
  sql,
  windows,
  changes,
  forms,
  switches,
};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SECTIONS);
if (!chosen.every((name) => name in SECTIONS)) {
  console.error(`The sections are ${Object.keys(SECTIONS).join(", ")}.`);
  process.exit(2);
}

for (const name of Object.keys(process.env)) if (/^(AWS|TEMPORAL)_/.test(name)) delete process.env[name];
Object.assign(process.env, {
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
  TEMPORAL_CONFIG_FILE: "/nonexistent",
});

console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, ${(totalmem() / 2 ** 30).toFixed(0)} GiB, Node ${process.version}`,
);
try {
  for (const name of chosen) await SECTIONS[name]();
} finally {
  removeOutputs();
}
