import type { SchemaElement } from "hyparquet";
import { measure } from "../../../checksum.ts";
import { constantColumn, makeFrame } from "../../../core/columns/frame.ts";
import { IN_MICROS, parquetColumns } from "../../../core/columns/parquet-footer.ts";
import { toParquet } from "../../../core/columns/to-parquet.ts";
import type { Fence } from "../../../core/formats/metadata.ts";
import { addToStats } from "../../../core/formats/statistics.ts";
import type { Stats } from "../../../core/formats/statistics.ts";
import type { Store } from "../../../core/store/store.ts";
import { partitionsOfPath } from "../../layout/paths.ts";
import type { Table } from "../../model/schema.ts";
import { streamedBody } from "../fenced-body.ts";
import type { NewFile, WrittenFile } from "../format.ts";
import { schemaOf } from "./table-folder.ts";

// Writes the Parquet files of an Iceberg or Delta table.

/** The columns by which readers skip files. Bounds are values, so no column that describes a person has any. */
const COLUMNS_WITH_BOUNDS = ["songplay_id", "event_id", "start_time", "year", "month", "day"];

/** Times are in microseconds. Spark takes a bound in milliseconds for microseconds, and silently skips the rows. */
export function fileColumns(table: Table): SchemaElement[] {
  const { columns, fieldIds } = schemaOf(table);
  return parquetColumns(columns).map((column) => ({
    ...column,
    ...(column.logical_type?.type === "TIMESTAMP" && IN_MICROS),
    field_id: fieldIds[column.name],
  }));
}

function inMicros(millis: Float64Array): Float64Array {
  const micros = new Float64Array(millis.length);
  // A double holds these exactly even beyond 2^53, since they are multiples of 8.
  for (let i = 0; i < micros.length; i++) micros[i] = millis[i]! * 1000;
  return micros;
}

/** Gives the file's bytes as `chunks`. Its statistics are complete once those have been consumed. */
function encode({ table, notes, path, frames }: NewFile) {
  const { columns, fixedColumns } = schemaOf(table);
  const valuesInPath = partitionsOfPath(path);
  const isOwnByDay = table.isOwn && table.dayColumn !== undefined;
  const bounded = isOwnByDay
    ? [table.dayColumn!, ...Object.keys(table.partitions)]
    : COLUMNS_WITH_BOUNDS.filter((name) => fixedColumns.includes(name));
  const stats: Stats = {};

  async function* framesWithAllColumns() {
    for await (const staged of frames()) {
      const frame = makeFrame(columns, staged.rows, (name, type) => {
        const column = staged.columns[name] ?? constantColumn(type, staged.rows, valuesInPath.get(name)!);
        return type === "timestamp" ? inMicros(column as Float64Array) : column;
      });
      addToStats(stats, frame, bounded);
      yield frame;
    }
  }
  return {
    chunks: toParquet(columns, framesWithAllColumns(), fileColumns(table), notes),
    stats: () => JSON.stringify(stats),
  };
}

/**
 * Finds a file that has these rows already: the current version, or the one that an earlier attempt of the step wrote.
 */
async function findExisting(lake: Store, file: NewFile): Promise<WrittenFile | undefined> {
  // With snapshots, a file's version is its key.
  const opened = file.recheck && file.version ? await lake.open(file.version) : undefined;
  if (!opened && !file.found) return undefined;

  const current = opened && (await measure(opened.chunks));
  const { chunks, stats } = encode(file);
  const wanted = await measure(chunks);
  if (current?.checksum === wanted.checksum) return { ...wanted, key: file.version, stats: stats(), state: "same" };
  if (file.found?.size === wanted.bytes) return { ...wanted, key: file.key, stats: stats(), state: "written" };
  return undefined;
}

/** Writes a file under its new key, where no reader looks until a snapshot names it. */
export async function writeDataFile(lake: Store, file: NewFile, fence: Fence): Promise<WrittenFile> {
  const existing = await findExisting(lake, file);
  if (existing) return existing;

  const { chunks, stats } = encode(file);
  const { body, reading } = streamedBody(chunks, fence);
  await lake.write(file.key!, body);
  return { ...reading(), key: file.key, stats: stats(), state: "written" };
}
