import { Readable } from "node:stream";
import avro from "avsc";
import { sql } from "./duckdb.js";
import { get, keysIn, newFolder, put } from "./places.js";

// The least that a reader of Iceberg or Delta does to find a table's current files. It shares no code with the product.

const records = (bytes) => Readable.from([bytes]).pipe(new avro.streams.BlockDecoder()).toArray();

async function icebergFiles(lake, table) {
  const within = (path) => path.replace(/^file:\/\//, "").slice(lake.length + 1);
  const version = await get(lake, `${table}/metadata/version-hint.text`);
  const metadata = JSON.parse(await get(lake, `${table}/metadata/v${version}.metadata.json`));
  const current = metadata.snapshots.find((each) => each["snapshot-id"] === metadata["current-snapshot-id"]);
  const files = [];
  for (const { manifest_path } of await records(await get(lake, within(current["manifest-list"]))))
    for (const { status, data_file } of await records(await get(lake, within(manifest_path))))
      if (status !== 2) files.push(within(data_file.file_path));
  return files;
}

async function deltaFiles(lake, table, keys) {
  const log = keys.filter((key) => key.startsWith(`${table}/_delta_log/0`));
  const checkpoint = log.findLast((key) => key.endsWith(".parquet"));
  const copy = checkpoint && (await put(newFolder(), { "c.parquet": await get(lake, checkpoint) }));
  const live = new Set(
    copy ? (await sql(`SELECT add.path FROM '${copy}/c.parquet' WHERE add IS NOT NULL`)).map(({ path }) => path) : [],
  );
  for (const key of log.filter(
    (each) => each.endsWith(".json") && each > (checkpoint ?? "").replace("checkpoint", "z"),
  )) {
    for (const { add, remove } of String(await get(lake, key))
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line))) {
      if (add) live.add(add.path);
      if (remove) live.delete(remove.path);
    }
  }
  return [...live].map((path) => `${table}/${path}`);
}

export function formatOfTable(table, keys) {
  if (keys.includes(`${table}/metadata/version-hint.text`)) return "iceberg";
  return keys.some((key) => key.startsWith(`${table}/_delta_log/`)) ? "delta" : "hive";
}

/** For Hive that is every file in the folder that is not hidden. Data files that no metadata names yet are no table. */
export async function currentFiles(lake, table, keys) {
  const format = formatOfTable(table, keys);
  if (format !== "hive") return format === "iceberg" ? icebergFiles(lake, table) : deltaFiles(lake, table, keys);
  return keys.filter((key) => key.startsWith(`${table}/`) && !/\/[._][^/]*$|^\w+\/(_?data|metadata)\//.test(key));
}

/** How many snapshots a table keeps, or in Delta how many versions its log has. */
export async function snapshotsOf(lake, table) {
  const keys = await keysIn(lake);
  if (formatOfTable(table, keys) === "delta")
    return keys.filter((key) => key.startsWith(`${table}/_delta_log/`) && key.endsWith(".json")).length;
  return JSON.parse(
    await get(lake, `${table}/metadata/v${await get(lake, `${table}/metadata/version-hint.text`)}.metadata.json`),
  ).snapshots.length;
}

/** A table's id, its latest version, and the key of that version's file. */
export async function identityOf(lake, table) {
  const keys = await keysIn(lake);
  if (formatOfTable(table, keys) === "iceberg") {
    const version = Number(await get(lake, `${table}/metadata/version-hint.text`));
    const key = `${table}/metadata/v${version}.metadata.json`;
    return { id: JSON.parse(await get(lake, key))["table-uuid"], version, key };
  }
  const commits = keys.filter((key) => key.startsWith(`${table}/_delta_log/0`) && key.endsWith(".json"));
  const texts = await Promise.all(commits.map((key) => get(lake, key)));
  const actions = texts.flatMap((text) => String(text).trim().split("\n")).map((line) => JSON.parse(line));
  const key = commits.at(-1);
  return { id: actions.findLast(({ metaData }) => metaData).metaData.id, version: Number(/\d{20}/.exec(key)), key };
}
