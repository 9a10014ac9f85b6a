import { tableFromIPC } from "apache-arrow";
import { sql } from "./duckdb.js";
import { contents, newFolder, put } from "./places.js";

async function decoded(key, bytes) {
  if (/\.parq(uet)?$/.test(key)) {
    const folder = await put(newFolder(), { "one.parquet": bytes });
    const rows = [
      ...(await sql(`FROM '${folder}/one.parquet'`)),
      ...(await sql(`FROM parquet_metadata('${folder}/one.parquet')`)),
    ];
    return rows
      .map((row) => JSON.stringify(row, (_, value) => (typeof value === "bigint" ? `${value}` : value)))
      .join();
  }
  return key.endsWith(".arrow") ? tableFromIPC(bytes).toString() : "";
}

/** The files of a lake that hold a text: as bytes, which covers unused dictionary values, or once decoded. */
export async function filesWith(location, text) {
  const found = [];
  for (const [key, bytes] of Object.entries(await contents(location))) {
    if (bytes.includes(text) || (await decoded(key, bytes)).includes(text)) found.push(key);
  }
  return found;
}
