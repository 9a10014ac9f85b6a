import type { SchemaElement } from "hyparquet";
import { measure } from "../../checksum.ts";
import { constantColumn, makeFrame } from "../../columns/frame.ts";
import type { Shape } from "../../columns/frame.ts";
import { parquetColumns } from "../../columns/parquet-footer.ts";
import { toParquet } from "../../columns/to-parquet.ts";
import { allColumns } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";
import { streamed } from "../fenced.ts";
import type { Format, NewFile } from "../format.ts";
import { partitionsOfPath, tableOfPath } from "../paths.ts";
import { addToStats } from "./statistics.ts";
import type { Stats } from "./statistics.ts";

export const wholeShape = (table: TableName): Shape => Object.fromEntries(allColumns(table));

/** Iceberg's readers find a column by its id. One is never given to another column, so a new column goes last. */
export const fieldId = (table: TableName, name: string) => allColumns(table).findIndex(([each]) => each === name) + 1;

/** Spark takes a bound in milliseconds for microseconds, and silently skips the rows. */
const MICROS = {
  converted_type: "TIMESTAMP_MICROS",
  logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MICROS" },
} as const;

export function fileColumns(table: TableName): SchemaElement[] {
  return parquetColumns(wholeShape(table)).map((column) => ({
    ...column,
    ...(column.logical_type?.type === "TIMESTAMP" && MICROS),
    field_id: fieldId(table, column.name),
  }));
}

function inMicros(millis: Float64Array): Float64Array {
  const micros = new Float64Array(millis.length);
  // A double holds these exactly, since they are multiples of 8.
  for (let i = 0; i < micros.length; i++) micros[i] = millis[i]! * 1000;
  return micros;
}

/** The file's bytes, and its statistics once they have all passed. */
function encode({ path, frames }: NewFile) {
  const table = tableOfPath(path);
  const [shape, inPath] = [wholeShape(table), partitionsOfPath(path)];
  const stats: Stats = {};
  async function* withAllColumns() {
    for await (const staged of frames()) {
      const frame = makeFrame(shape, staged.rows, (name, type) => {
        const column = staged.columns[name] ?? constantColumn(type, staged.rows, inPath.get(name)!);
        return type === "timestamp" ? inMicros(column as Float64Array) : column;
      });
      addToStats(stats, frame);
      yield frame;
    }
  }
  return { chunks: toParquet(shape, withAllColumns(), fileColumns(table)), stats: () => JSON.stringify(stats) };
}

/** Writes a file under its new key, where no reader looks until a snapshot names it. A file's `version` is its key. */
export const writeDataFile: Format["write"] = async (lake, file, fence) => {
  const earlier = file.recheck && file.version ? await lake.open(file.version) : undefined;
  if (earlier || file.found) {
    const { chunks, stats } = encode(file);
    const [theirs, ours] = [earlier && (await measure(earlier.chunks)), await measure(chunks)];
    if (theirs?.checksum === ours.checksum) return { ...ours, key: file.version, stats: stats(), state: "same" };
    if (file.found?.size === ours.bytes) return { ...ours, key: file.key, stats: stats(), state: "written" };
  }
  const { chunks, stats } = encode(file);
  const { body, reading } = streamed(chunks, fence);
  await lake.write(file.key!, body);
  return { ...reading(), key: file.key, stats: stats(), state: "written" };
};
