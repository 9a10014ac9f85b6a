import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { installPython } from "../test/support/python.js";
import { measure } from "./measure.js";
import { HOME, kept, newOutput } from "./workspace.js";

const here = (name) => join(import.meta.dirname, "peers", name);
const python = () => join(installPython(join(HOME, "python"), here("requirements.txt")), "python");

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
