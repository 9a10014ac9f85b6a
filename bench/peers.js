import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { ROOT } from "../test/support/processes.js";
import { installPython } from "../test/support/python.js";
import { figure, memory, sameRows, stages, target, time } from "./findings.js";
import { measure, medians, sparkify } from "./measure.js";
import { HOME, kept, newOutput, warm } from "./workspace.js";

const here = (name) => join(import.meta.dirname, "peers", name);
const python = () => join(installPython(join(HOME, "python"), here("requirements.txt")), "python");

const RELEASES = { 0.2: "6ee3a61", 0.3: "71bc274" };

/** Spark has other versions of these. */
const IN_SPARK = "io.netty,org.slf4j,commons-codec,commons-logging";

export const sparkS3Jars = () =>
  kept("jars", (folder) =>
    execFileSync("mvn", [
      "-q",
      "-B",
      "-f",
      here("pom.xml"),
      "dependency:copy-dependencies",
      `-DexcludeGroupIds=${IN_SPARK}`,
      `-DoutputDirectory=${folder}`,
    ]),
  );

export async function duckdb(input, args) {
  const output = newOutput();
  return { ...(await measure(python(), [here("duckdb_job.py"), input, output, ...args])), output };
}

/** The extension that reads S3 is published for an earlier DuckDB, so this has an environment of its own. */
export async function duckdbOnS3(input, output, env) {
  const programs = installPython(join(HOME, "python-s3"), here("requirements-s3.txt"));
  return { ...(await measure(join(programs, "python"), [here("duckdb_job.py"), input, output], env)), output };
}

/** The first call builds a database in `output`, and each later one adds the input's new files. */
export async function dbt(input, output = newOutput()) {
  const programs = installPython(join(HOME, "python-dbt"), here("requirements-dbt.txt"));
  if (!existsSync(output)) cpSync(here("dbt"), output, { recursive: true });
  const script = 'cd "$0" && exec "$1" build --quiet --profiles-dir .';
  const cost = await measure("sh", ["-c", script, output, join(programs, "dbt")], { INPUT: input, DO_NOT_TRACK: "1" });
  return { ...cost, output };
}

/** The rows of these tables in the database that `dbt` has built. */
export async function countRowsOfDbt(output, tables) {
  const instance = await DuckDBInstance.create(join(output, "lake.duckdb"), { access_mode: "READ_ONLY" });
  const counts = tables.map((table) => `(SELECT count(*)::INTEGER FROM "${table}") AS "${table}"`);
  const result = await (await instance.connect()).runAndReadAll(`SELECT ${counts}`);
  instance.closeSync();
  return result.getRowObjects()[0];
}

/** The command line of an earlier release, built from this repository's history. */
export async function release(version) {
  const commit = RELEASES[version];
  const folder = await kept(`release-${commit}`, (into) => {
    const script = 'git archive "$0" | tar -x -C "$1" && cd "$1" && npm ci --ignore-scripts && npm run build';
    execFileSync("sh", ["-c", script, commit, into], { cwd: ROOT });
  });
  const { bin } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  return join(folder, bin.sparkify);
}

export async function spark(input, args, output = newOutput(), env = {}) {
  return {
    ...(await measure(python(), [here("spark_job.py"), input, output, ...args], {
      SPARK_LOCAL_IP: "127.0.0.1",
      ...env,
    })),
    output,
  };
}

/** Each table's rows and the matched plays, counted from the files in a folder. */
export async function countRows(folder) {
  const db = await (await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" })).connect();
  const count = (what, table) =>
    `(SELECT count(${what})::INTEGER FROM read_parquet('${folder}/${table}/**/*.parquet', hive_partitioning = false))`;
  const tables = [
    "songplays",
    "users",
    "songs",
    "artists",
    "time",
    ...(existsSync(`${folder}/events`) ? ["events"] : []),
  ].map((table) => `${count("*", table)} AS "${table}"`);
  return (await db.runAndReadAll(`SELECT ${tables}, ${count("song_id", "songplays")} AS matched`)).getRowObjects()[0];
}

/** Builds a lake with this release and with 0.2, in turns. Prints both, and gives ours. */
export async function againstRelease(name, input, atMost) {
  const cli = await release("0.2");
  warm(input);
  const [now, before] = await medians(3, [() => sparkify(input), () => sparkify(input, { cli })]);
  sameRows(now.rows, before.rows, "Release 0.2");
  figure(`${name}, and under release 0.2`, `${time(now)}, ${memory(now)}; ${time(before)}, ${memory(before)}`);
  stages(now);
  target("our time against that release's", now.seconds / before.seconds, { atMost });
  return now;
}
