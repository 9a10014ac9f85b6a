import { parquetMetadataAsync, parquetSchema } from "hyparquet";
import type { FileMetaData, RowGroup, SchemaElement, SchemaTree } from "hyparquet";
import { assembleNested } from "hyparquet/src/assemble.js";
import { DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { getTreePath } from "hyparquet/src/schema.js";
import { messageOf } from "../../../fault.ts";
import { sum } from "../../../lists.ts";
import type { Cell, CellColumn, Hole, RowBatch } from "../rows.ts";
import type { RandomAccess } from "../spool.ts";
import { ExpandsTooFar, Unreadable } from "../unreadable.ts";
import { cellReader, hasLocalTimes } from "./cells.ts";
import { ColumnChunk } from "./column-chunk.ts";
import { ARROW_SCHEMA_KEY, durationReader, durationsIn } from "./durations.ts";
import type { DurationUnit } from "./durations.ts";
import { withoutZone, withoutZonesIn } from "./local-times.ts";
import { isShapedAsVariant, readMetadata, withVariantsDecoded } from "./variant.ts";

// Reads any writer's Parquet file as batches of rows, in memory that does not grow with its row groups.

export interface ParquetRequest {
  batchRows: number;
  /** The columns to decode, by their index in `names`. */
  isWanted(column: number): boolean;
  /** Whether the caller knows the zone of the local times at this path. */
  hasZoneFor(path: string): boolean;
  unitOfDurationAt(path: string): DurationUnit;
  count(bytes: number): void;
}

/** What a row counts for in the limit on expansion, whether or not any of its columns is decoded. */
const BYTES_PER_ROW = 16;
const SPARK_SCHEMA_KEY = "org.apache.spark.sql.parquet.row.metadata";

export class ParquetFile {
  /** The columns at the top of the schema, in bytes. */
  readonly names: string[];
  readonly #file: RandomAccess;
  readonly #metadata: FileMetaData;
  readonly #schema: SchemaTree;
  readonly #variants = new Set<SchemaTree>();
  readonly #durations: Map<SchemaElement, number>;

  private constructor(file: RandomAccess, metadata: FileMetaData) {
    this.#file = file;
    this.#metadata = metadata;
    // Text is bytes everywhere, and so are the keys of structs.
    for (const element of metadata.schema) element.name = asBytes(element.name);
    this.#schema = parquetSchema(metadata);
    this.names = this.#schema.children.map(({ element }) => element.name);
    const noteUnder = (name: string) => metadata.key_value_metadata?.find(({ key }) => key === name)?.value;
    this.#settleTypes(this.#schema, noteUnder(SPARK_SCHEMA_KEY));
    this.#durations = durationsIn(this.#schema, noteUnder(ARROW_SCHEMA_KEY));
  }

  /** Notes the variants, and adds what Spark says of a type only in a schema of its own. */
  #settleTypes(node: SchemaTree, sparkSchema: string | undefined): void {
    const { element, children } = node;
    if (sparkSchema && element.type === "INT96")
      element.logical_type = { type: "TIMESTAMP", unit: "NANOS", isAdjustedToUTC: true };

    const isSparkVariant = isShapedAsVariant(node) && sparkSchema?.includes(':"variant"');
    if (element.logical_type?.type === "VARIANT" || isSparkVariant) {
      this.#variants.add(node);
      // The library then assembles it as a struct.
      element.logical_type = undefined;
    }
    for (const child of children) this.#settleTypes(child, sparkSchema);
  }

  static async open(file: RandomAccess): Promise<ParquetFile> {
    const slice = (start: number, end = file.size) => new Uint8Array(file.read(start, end)).buffer;
    try {
      return new ParquetFile(
        file,
        await parquetMetadataAsync({ byteLength: file.size, slice }, { initialFetchSize: 2 ** 16 }),
      );
    } catch (error) {
      throw new Unreadable(`the Parquet file is cut short, or its footer is damaged (${messageOf(error)})`);
    }
  }

  /** Damage costs the rest of its row group. */
  *batches(request: ParquetRequest): Generator<RowBatch | Hole> {
    let groupStart = 1;
    for (const group of this.#metadata.row_groups) {
      const rows = Number(group.num_rows);
      let done = 0;
      try {
        for (const batch of this.#batchesOf(group, groupStart, request)) {
          yield batch;
          done += batch.rows;
        }
      } catch (error) {
        if (error instanceof ExpandsTooFar) throw error;
        const packedBytes = sum(group.columns, (column) => Number(column.meta_data?.total_compressed_size ?? 0));
        const reason = `rows ${groupStart + done} to ${groupStart + rows - 1} of the Parquet file cannot be read (${messageOf(error)})`;
        yield {
          line: groupStart + done,
          hole: new Unreadable(reason, { bytes: Math.ceil(packedBytes * (1 - done / rows)) }),
        };
      }
      groupStart += rows;
    }
  }

  *#batchesOf(group: RowGroup, groupStart: number, request: ParquetRequest): Generator<RowBatch> {
    const readers = this.#schema.children.map((column, index) =>
      request.isWanted(index) ? this.#readerOf(group, column, request) : undefined,
    );
    const groupRows = Number(group.num_rows);
    for (let done = 0; done < groupRows; done += request.batchRows) {
      const rows = Math.min(request.batchRows, groupRows - done);
      const first = groupStart + done;
      request.count(rows * BYTES_PER_ROW);
      yield { rows, columns: readers.map((take) => take?.(rows)), lineOf: (row) => first + row };
    }
  }

  /**
   * Returns a function that gives the next rows of a column, which may be a struct, list or map of several in the file.
   */
  #readerOf(group: RowGroup, column: SchemaTree, request: ParquetRequest): (rows: number) => CellColumn {
    const { hasZoneFor, unitOfDurationAt, count } = request;
    const { name } = column.element;
    const leaves = group.columns.flatMap(({ meta_data: metadata }) => {
      if (asBytes(metadata!.path_in_schema[0]!) !== name) return [];
      const path = metadata!.path_in_schema.map(asBytes);
      const schemaPath = getTreePath(this.#schema, path);
      const { element } = schemaPath.at(-1)!;
      const isMetadata = element.name === "metadata" && this.#variants.has(schemaPath.at(-2)!);
      const perSecond = this.#durations.get(element);
      const ofDuration = perSecond && durationReader(perSecond, unitOfDurationAt(metadata!.path_in_schema.join(".")));
      const read = isMetadata ? readMetadata : ofDuration || cellReader(element);
      // A column that is not nested has one path, so its dictionary is converted once.
      const hasZone = isFlat(column) && hasLocalTimes(element) && hasZoneFor(metadata!.path_in_schema[0]!);
      const toCell = hasZone ? (value: never) => withoutZone(read!(value)) : read;
      const chunk = new ColumnChunk({ file: this.#file, metadata: metadata!, schemaPath, toCell, count });
      return { path: path.join("."), element, isMetadata, chunk };
    });
    if (isFlat(column)) return (rows) => leaves[0]!.chunk.take(rows);

    const hasVariants = leaves.some(({ isMetadata }) => isMetadata);
    const mayHaveZones = hasVariants || leaves.some(({ element }) => hasLocalTimes(element));
    return (rows) => {
      const byPath = new Map(leaves.map(({ path, chunk }) => [path, chunk.take(rows).cells as Cell[]]));
      assembleNested(byPath, column, DEFAULT_PARSERS);
      let cells = byPath.get(name)!;
      if (hasVariants) cells = cells.map((cell) => withVariantsDecoded(cell, count));
      if (mayHaveZones) cells = cells.map((cell) => withoutZonesIn(cell, name, hasZoneFor));
      return { cells };
    };
  }
}

const isFlat = ({ children, element }: SchemaTree) => children.length === 0 && element.repetition_type !== "REPEATED";
const asBytes = (text: string) => Buffer.from(text).toString("latin1");
