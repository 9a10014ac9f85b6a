import type { Column, PartitionInput, StorageDescriptor, TableInput } from "@aws-sdk/client-glue";
import { typeIn } from "../../../core/columns/frame.ts";
import type { Shape, TypeNames } from "../../../core/columns/frame.ts";
import { NULL_PARTITION, partitionValues } from "../../../domain/layout/paths.ts";
import type { Table } from "../../../domain/model/schema.ts";
import { FLAT_SONGS_KEY } from "../../../domain/state/kept.ts";
import type { TableFile } from "../../../domain/state/kept.ts";
import { clip } from "../../../wording.ts";
import { MADE_BY_US } from "../loading.ts";
import { plainName } from "../settings.ts";
import { GLUE_SONGS_FOLDER, GLUE_SONGS_KEY } from "./flat-songs.ts";

const TYPES: TypeNames<string> = {
  date: "date",
  decimal: (precision, scale) => `decimal(${precision},${scale})`,
  text: "string",
  int32: "int",
  int64: "bigint",
  double: "double",
  boolean: "boolean",
  timestamp: "timestamp",
};
const HIVE_PARQUET = "org.apache.hadoop.hive.ql.io.parquet";
const INPUT_FORMAT = `${HIVE_PARQUET}.MapredParquetInputFormat`;
const OUTPUT_FORMAT = `${HIVE_PARQUET}.MapredParquetOutputFormat`;
const SERDE = `${HIVE_PARQUET}.serde.ParquetHiveSerDe`;

/** Hive's value for a table without buckets. Trino 434 fails on a table that lacks it. */
const UNBUCKETED = { NumberOfBuckets: -1 };

export const glueDatabase = () => plainName("GLUE_DATABASE", "sparkify").toLowerCase();
const columnsOf = (shape: Shape) => Object.entries(shape).map(([Name, type]) => ({ Name, Type: typeIn(TYPES, type) }));

/** The parameter by which a later load knows its tables. */
export const LOADED_BY = "sparkify.loaded";

/** Glue takes one line, of at most this length. */
const MAX_CHARACTERS = { table: 2048, column: 255 };
const fitted = (text: string, most: number) => clip(text.replace(/[\s\p{Cc}]+/gu, " "), most - 3);

/** A table's definition with our mark, and with the lake's descriptions. Athena shows the parameter `comment`. */
export function described(input: TableInput, { description, descriptions = {} }: Table): TableInput {
  const texts = new Map(Object.entries(descriptions));
  const commented = (columns: Column[] = []) =>
    columns.map((column) => {
      const text = texts.get(column.Name!);
      return text ? { ...column, Comment: fitted(text, MAX_CHARACTERS.column) } : column;
    });
  const comment = description && fitted(description, MAX_CHARACTERS.table);
  return {
    ...input,
    Description: comment ?? MADE_BY_US,
    Parameters: { ...input.Parameters, [LOADED_BY]: "true", ...(comment && { comment }) },
    PartitionKeys: commented(input.PartitionKeys),
    StorageDescriptor: { ...input.StorageDescriptor, Columns: commented(input.StorageDescriptor?.Columns) },
  };
}

function storage(columns: Shape, Location: string): StorageDescriptor {
  return {
    Location,
    Columns: columnsOf(columns),
    ...UNBUCKETED,
    InputFormat: INPUT_FORMAT,
    OutputFormat: OUTPUT_FORMAT,
    SerdeInfo: { SerializationLibrary: SERDE },
  };
}

export function glueTable(lake: string, table: Table): TableInput {
  return {
    Name: table.name,
    TableType: "EXTERNAL_TABLE",
    Parameters: { EXTERNAL: "TRUE", classification: "parquet", "parquet.compression": "SNAPPY" },
    PartitionKeys: columnsOf(table.partitions),
    StorageDescriptor: storage(table.columns, `${lake}/${table.name}/`),
  };
}

/** An Iceberg table by its current metadata file, or without one a Delta table, whose log is found by its folder. */
export function tableWithSnapshots(lake: string, table: Table, metadata: string | undefined): TableInput {
  const Location = `${lake}/${table.name}`;
  const Columns = columnsOf(table.all);
  const common = { Name: table.name, TableType: "EXTERNAL_TABLE", PartitionKeys: [] };
  if (metadata)
    return {
      ...common,
      Parameters: { table_type: "ICEBERG", metadata_location: metadata },
      StorageDescriptor: { Location, Columns, ...UNBUCKETED },
    };
  return {
    ...common,
    Parameters: { EXTERNAL: "TRUE", table_type: "delta", "spark.sql.sources.provider": "delta" },
    StorageDescriptor: {
      Location,
      Columns,
      ...UNBUCKETED,
      // An engine that does not know Delta then fails on the files, where it would otherwise
      // count old versions' rows too.
      InputFormat: "org.apache.hadoop.mapred.SequenceFileInputFormat",
      OutputFormat: "org.apache.hadoop.hive.ql.io.HiveSequenceFileOutputFormat",
      SerdeInfo: {
        SerializationLibrary: "org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe",
        Parameters: { path: Location },
      },
    },
  };
}

/**
 * Whether Glue's partitions cannot hold these songs. One null under the numeric key fails every filter on `year`, and
 * Athena reads the partition value `\N` as null.
 */
export function needsFlatSongs(files: TableFile[]): boolean {
  return files.map(({ path }) => partitionValues(path)).some(([year, artistId]) => year === null || artistId === "\\N");
}

/** The same columns and rows, without partitions. */
export function flatSongsTable(lake: string, songs: Table): TableInput {
  return {
    ...glueTable(lake, songs),
    PartitionKeys: [],
    StorageDescriptor: storage(songs.all, `${lake}/${GLUE_SONGS_FOLDER}/`),
  };
}

/** Values are unescaped, as Hive keeps them. The location has the folder's name as it is. */
export function gluePartitions(lake: string, table: Table, files: TableFile[]): PartitionInput[] {
  const folders = new Set(
    files.filter((file) => file.rows > 0).map(({ path }) => path.slice(0, path.lastIndexOf("/") + 1)),
  );
  return [...folders].map((folder) => ({
    Values: partitionValues(folder).map((value) => value ?? NULL_PARTITION),
    StorageDescriptor: storage(table.columns, `${lake}/${folder}`),
  }));
}

const FLAT_SONGS_NOTE = `-- Some songs of this lake do not fit Glue's partitions, so this table reads one file.
-- After each run, copy the lake's ${FLAT_SONGS_KEY} to its ${GLUE_SONGS_KEY}, as a load does.`;

/** The same catalogue as Athena's DDL. Every name is in backticks, since `time` is a reserved word there. */
export function athenaDdl(lake: string, tables: Table[], songFiles: TableFile[] = []): string[] {
  const database = `\`${glueDatabase()}\``;
  const list = (shape: Shape) =>
    `(\n${columnsOf(shape)
      .map(({ Name, Type }) => `  \`${Name}\` ${Type}`)
      .join(",\n")}\n)`;
  const statements = tables.flatMap((schema) => {
    const table = schema.name;
    const isFlat = table === "songs" && needsFlatSongs(songFiles);
    const { columns, partitions } = isFlat ? { columns: schema.all, partitions: {} } : schema;
    const isPartitioned = Object.keys(partitions).length > 0;
    const name = `${database}.\`${table}\``;
    const location = `${lake}/${isFlat ? GLUE_SONGS_FOLDER : table}/`.replace(/[\\']/g, "\\$&");
    const create = `CREATE EXTERNAL TABLE IF NOT EXISTS ${name} ${list(columns)}\nCOMMENT '${MADE_BY_US}'${isPartitioned ? `\nPARTITIONED BY ${list(partitions)}` : ""}
ROW FORMAT SERDE '${SERDE}'
STORED AS INPUTFORMAT '${INPUT_FORMAT}'
OUTPUTFORMAT '${OUTPUT_FORMAT}'
LOCATION '${location}'`;
    if (isFlat) return [`${FLAT_SONGS_NOTE}\n${create}`];
    return isPartitioned ? [create, `MSCK REPAIR TABLE ${name}`] : [create];
  });
  return [`CREATE DATABASE IF NOT EXISTS ${database}`, ...statements];
}
