import { open } from "node:fs/promises";
import { join } from "node:path";
import { parquetMetadataAsync } from "hyparquet";
import type { FileMetaData, SchemaElement } from "hyparquet";
import { measure } from "../../checksum.ts";
import { ForeignCommit } from "../../core/formats/foreign-commit.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import { child, isS3 } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { unlessDamaged } from "../../damage.ts";
import { isIgnoredByReaders } from "../../domain/layout/paths.ts";
import type { TableName } from "../../domain/model/schema.ts";
import { fingerprintIn, loadRows } from "../../domain/state/arrow-files.ts";
import { filesOfHistory, loadHistory } from "../../domain/state/history.ts";
import { FLAT_SONGS_KEY, keyOf, PARTS } from "../../domain/state/kept.ts";
import type { TableFile } from "../../domain/state/kept.ts";
import { filesOfLists } from "../../domain/state/listed-files.ts";
import { filesOf, tableOf } from "../../domain/state/snapshot.ts";
import type { Snapshot } from "../../domain/state/snapshot.ts";
import type { Format } from "../../domain/tables/format.ts";
import { loadFormat } from "../../domain/tables/load.ts";
import { count, digits } from "../../wording.ts";
import { download } from "../query/local-copies.ts";
import type { Finding } from "./finding.ts";

/** A table file that opens and has the table's columns, and where it is on this machine. */
export interface Readable {
  path: string;
  local: string;
  isIntact: boolean;
}

async function checksumOf(lake: Store, key: string) {
  const opened = await lake.open(key);
  return opened && measure(opened.chunks);
}

async function footerOf(path: string, byteLength: number): Promise<FileMetaData | undefined> {
  const handle = await open(path);
  async function slice(start: number, end = byteLength): Promise<ArrayBuffer> {
    return (await handle.read(new Uint8Array(end - start), 0, end - start, start)).buffer.buffer;
  }
  return parquetMetadataAsync({ byteLength, slice })
    .catch(() => undefined)
    .finally(() => handle.close());
}

const spell = (columns: SchemaElement[]) =>
  columns
    .map(
      ({ name, type, converted_type, precision, scale }) =>
        `${name} ${converted_type ?? type}${precision ? `(${precision},${scale ?? 0})` : ""}`,
    )
    .join(", ");

/** What the folder has that the manifest does not, and what the format's own metadata says otherwise. */
async function verifyFolder(snapshot: Snapshot, table: TableName, format: Format): Promise<Finding[]> {
  const files = filesOf(snapshot, table);
  try {
    const { present, others } = await format.survey(snapshot.lake, [table], { files, isCurrent: true });
    const published = new Set(files.map(keyOf));
    const strays = [...present, ...others].filter(({ key }) => !published.has(key) && !isIgnoredByReaders(key));
    return [
      ...strays.map(({ key }): Finding => ({ kind: "stray", where: key, problem: "the manifest does not have it" })),
      ...(await format.inspect(snapshot, table)).problems.map((problem): Finding => ({
        kind: "metadata",
        where: table,
        problem,
      })),
    ];
  } catch (error) {
    if (error instanceof ForeignCommit) return [{ kind: "foreign", where: table, problem: error.message }];
    throw error;
  }
}

/** Compares one table's folder with the manifest, reading every file in full. */
export async function verifyFiles(snapshot: Snapshot, table: TableName, scratch: string) {
  const { lake } = snapshot;
  const format = await loadFormat(snapshot.manifest.options);
  const findings = await verifyFolder(snapshot, table, format);
  const readable: Readable[] = [];
  const expected = spell(format.fileColumns(tableOf(snapshot, table)));

  async function inspect(file: TableFile, index: number): Promise<void> {
    const { path } = file;
    const key = keyOf(file);
    const found = (kind: Finding["kind"], problem: string) => void findings.push({ kind, where: key, problem });
    const local = isS3(lake.root) ? join(scratch, `${table}-${index}.parquet`) : child(lake.root, key);
    const actual = isS3(lake.root) ? await download(lake, key, local) : await checksumOf(lake, key);
    if (!actual) return found("missing", `the manifest has it with ${count(file.rows, "row")}`);
    const isIntact = actual.checksum === file.checksum;
    const footer = await footerOf(local, actual.bytes);
    if (!isIntact) {
      const sizes = actual.bytes === file.bytes ? "" : ` (${digits(actual.bytes)} bytes, not ${digits(file.bytes)})`;
      found(
        "damaged",
        `its checksum is not the manifest's${sizes}${footer ? "" : ", and it does not open as Parquet"}`,
      );
    } else if (!footer) found("damaged", "it does not open as Parquet");
    if (!footer) return;
    if (Number(footer.num_rows) !== file.rows)
      found("rows", `it has ${count(Number(footer.num_rows), "row")}, and the manifest says ${digits(file.rows)}`);
    const columns = spell(footer.schema.slice(1));
    if (columns === expected) readable.push({ path, local, isIntact });
    else found("schema", `its columns are (${columns}), not (${expected})`);
  }

  await inFlight(lake, filesOf(snapshot, table), inspect);
  return { findings: findings.sort((a, b) => (a.where < b.where ? -1 : Number(a.where > b.where))), readable };
}

/** The files under _lake/ that later runs, queries, loads and rollbacks depend on. */
export async function verifyKept({ lake, manifest }: Snapshot): Promise<Finding[]> {
  const parts = (await unlessDamaged(loadRows(lake, manifest.lists.parts, PARTS))) ?? [];
  const past = filesOfHistory((await unlessDamaged(loadHistory(lake, manifest))) ?? []);
  const keys = new Set([
    ...(await filesOfLists(lake, manifest.lists)),
    ...parts.map((part) => part.file),
    ...past,
    ...(manifest.flatSongs ? [FLAT_SONGS_KEY] : []),
  ]);
  const findings = await inFlight(lake, keys, async (key): Promise<Finding[]> => {
    const actual = await checksumOf(lake, key);
    if (!actual) return [{ kind: "missing", where: key, problem: "the lake still needs it" }];
    const isIntact = actual.checksum.startsWith(fingerprintIn(key) ?? manifest.flatSongs!);
    return isIntact ? [] : [{ kind: "damaged", where: key, problem: "its checksum has changed" }];
  });
  return findings.flat();
}
