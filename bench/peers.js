import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { ROOT } from "../test/support/processes.js";
import { installPython } from "../test/support/python.js";
import { measure } from "./measure.js";
import { HOME, kept, newOutput } from "./workspace.js";

const here = (name) => join(import.meta.dirname, "peers", name);
const python = () => join(installPython(join(HOME, "python"), here("requirements.txt")), "python");

const LAST_RELEASE = "6ee3a61";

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

export async function duckdb(input, args, output = newOutput()) {
  return { ...(await measure(python(), [here("duckdb_job.py"), input, output, ...args])), output };
}

/** The extension that reads S3 is published for an earlier DuckDB, so this has an environment of its own. */
export async function duckdbOnS3(input, output, env) {
  const programs = installPython(join(HOME, "python-s3"), here("requirements-s3.txt"));
  return { ...(await measure(join(programs, "python"), [here("duckdb_job.py"), input, output], env)), output };
}

/** The command line of the last release, built from this repository's history. */
export async function lastRelease() {
  const folder = await kept(`release-${LAST_RELEASE}`, (into) => {
    const script = 'git archive "$0" | tar -x -C "$1" && cd "$1" && npm ci --ignore-scripts && npm run build';
    execFileSync("sh", ["-c", script, LAST_RELEASE, into], { cwd: ROOT });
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
