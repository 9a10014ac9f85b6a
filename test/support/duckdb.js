import { DuckDBInstance } from "@duckdb/node-api";

const instance = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false", threads: "1" });

await (await instance.connect()).run("SET GLOBAL TimeZone = 'UTC'");

export async function sql(text) {
  const rows = (await (await instance.connect()).runAndReadAll(text)).getRowObjectsJS();
  const plain = ([name, value]) => [name, value instanceof Date ? value.getTime() : value];
  return rows.map((row) => Object.fromEntries(Object.entries(row).map(plain)));
}
