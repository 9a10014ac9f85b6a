import { typeIn } from "../../../core/columns/frame.ts";
import type { ColumnType, Shape, TypeNames } from "../../../core/columns/frame.ts";
import { setting } from "../../../core/network/secrets.ts";
import { isBuiltIn, isDaily, REDSHIFT_TEXT_BYTES, TABLE_NAMES } from "../../../domain/model/schema.ts";
import type { BuiltInName, Table, TableName } from "../../../domain/model/schema.ts";
import { FLAT_SONGS_KEY } from "../../../domain/state/kept.ts";
import { filesOf } from "../../../domain/state/snapshot.ts";
import { digits, shellWord } from "../../../wording.ts";
import { commentOn } from "../loading.ts";
import { plainName } from "../settings.ts";
import {
  bareName,
  filesWithRows,
  hasAllColumns,
  inPeriodsOf,
  literal,
  literals,
  LOAD_LOG_COLUMNS,
} from "../sql/dialect.ts";
import type { CopyTarget, Dialect, LoadFile } from "../sql/dialect.ts";

// Parquet COPY is positional and cannot see partition columns. So `songs` comes from the lake's flat copy, and the
// tables of days go through a temporary table, from whose start_time the year and month follow. A table with own
// columns goes that way too, since `ALTER TABLE` may have left them in another order than the files have. So does one
// that has more columns than the files, which COPY refuses.

const TYPES: TypeNames<string> = {
  date: "DATE",
  decimal: (precision, scale) => `DECIMAL(${precision},${scale})`,
  // The widest there is: Parquet COPY cannot truncate, so one long value would fail the load.
  text: `VARCHAR(${REDSHIFT_TEXT_BYTES})`,
  int32: "INTEGER",
  int64: "BIGINT",
  double: "DOUBLE PRECISION",
  boolean: "BOOLEAN",
  timestamp: "TIMESTAMP",
};

/** The large tables meet on start_time. Most plays have no song, so song_id would put them all on one slice. */
const LAYOUTS: Record<BuiltInName, string> = {
  songplays: "DISTSTYLE KEY DISTKEY (start_time) SORTKEY (start_time)",
  time: "DISTSTYLE KEY DISTKEY (start_time) SORTKEY (start_time)",
  events: "DISTSTYLE KEY DISTKEY (start_time) SORTKEY (start_time)",
  users: "DISTSTYLE ALL SORTKEY (user_id)",
  songs: "DISTSTYLE ALL SORTKEY (song_id)",
  artists: "DISTSTYLE ALL SORTKEY (artist_id)",
};

const quoted = (column: string) => `"${column}"`;
const definitions = (columns: [string, ColumnType][]) =>
  columns.map(([name, type]) => `  "${name}" ${typeIn(TYPES, type)}`).join(",\n");

function columnsAndLayout({ name, all }: Table): string {
  const layout = isBuiltIn(name) ? LAYOUTS[name] : "";
  return `(\n${definitions(Object.entries(all))}\n) ${layout}`;
}

const TOO_LONG = /longer than the length defined|length exceeds DDL length|value too long/i;

function longTextRemedy(lake: string): string {
  return (
    `Redshift takes no text over ${digits(REDSHIFT_TEXT_BYTES)} bytes. Find the row with: sparkify query --lake ` +
    `${shellWord(lake)} "FROM TABLE_NAME WHERE strlen(COLUMN_NAME) > ${REDSHIFT_TEXT_BYTES}". ` +
    "Then shorten the value in its source file, and run again."
  );
}

function remedyFor(lake: string, reason: string): string | undefined {
  if (/other objects depend on it/i.test(reason))
    return "The lake's columns or tables have changed. Drop the views that depend on them, load again, and then create the views anew.";
  return TOO_LONG.test(reason) ? longTextRemedy(lake) : undefined;
}

/** What the keys of a table's files begin with, in Hive's layout. */
function prefixOfFiles(table: TableName): string {
  if (isDaily(table)) return `${table}/year=`;
  return table === "songs" ? FLAT_SONGS_KEY : `${table}/part.parquet`;
}

/** Writes a COPY manifest, and gives its URL. Without one, each file takes a COPY of its own. */
export type ManifestWriter = (files: LoadFile[]) => Promise<string | undefined>;

export function redshiftDialect(lake: string, writeManifest?: ManifestWriter): Dialect {
  const schema = plainName("REDSHIFT_SCHEMA", "sparkify");
  const role = setting("REDSHIFT_IAM_ROLE") ?? "default";
  const tableName = (table: TableName) => `${schema}."${table}"`;
  const loadLog = `${schema}.sparkify_loads`;
  const temporary = (name: string, shape: Shape) =>
    `CREATE TEMP TABLE ${name} (\n${definitions(Object.entries(shape))}\n)`;

  async function copyFiles(into: string, table: TableName, files: LoadFile[] | undefined): Promise<string[]> {
    const from = (url: string) =>
      `COPY ${into} FROM ${literal(url)} IAM_ROLE ${role === "default" ? "DEFAULT" : literal(role)} FORMAT AS PARQUET`;
    const manifest = files && (await writeManifest?.(files));
    if (manifest) return [`${from(manifest)} MANIFEST`];
    return (files?.map(({ key }) => key) ?? [prefixOfFiles(table)]).map((key) => from(`${lake}/${key}`));
  }

  async function copy(
    table: Table,
    files: LoadFile[] | undefined,
    { into = tableName(table.name), hasOtherColumns }: CopyTarget = {},
  ): Promise<string[]> {
    if (files?.length === 0) return [];
    const isWhole = !table.dayColumn || hasAllColumns(files?.[0]?.key);
    if (isWhole && table.own.length === 0 && !hasOtherColumns) return copyFiles(into, table.name, files);

    const incoming = `incoming_${table.name}`;
    const inFiles = isWhole ? table.all : table.columns;
    const names = Object.keys(table.all);
    const values = names.map((name) =>
      Object.hasOwn(inFiles, name) ? `"${name}"` : `EXTRACT(${name.toUpperCase()} FROM "${table.dayColumn}")`,
    );
    return [
      temporary(incoming, inFiles),
      ...(await copyFiles(incoming, table.name, files)),
      `INSERT INTO ${into} (${names.map((name) => `"${name}"`).join(", ")})\nSELECT ${values.join(", ")}\nFROM ${incoming}`,
    ];
  }

  return {
    name: "Redshift",
    target: `Redshift schema ${schema}`,
    variable: "REDSHIFT_SCHEMA",
    loadLog,
    tableName,
    schema: { name: schema, find: `SELECT 1 FROM pg_catalog.pg_namespace WHERE nspname = '${schema.toLowerCase()}'` },
    rollsBackDdl: true,
    open: [],
    catalog: (
      ownTables,
    ) => `SELECT CAST(c.relname AS VARCHAR) AS name, d.description AS note, CAST(a.attname AS VARCHAR) AS field,
  CAST(t.typname AS VARCHAR) AS kind
FROM pg_catalog.pg_class AS c
JOIN pg_catalog.pg_namespace AS n ON c.relnamespace = n.oid
JOIN pg_catalog.pg_attribute AS a ON c.oid = a.attrelid AND a.attnum > 0
JOIN pg_catalog.pg_type AS t ON a.atttypid = t.oid
LEFT JOIN pg_catalog.pg_description AS d ON c.oid = d.objoid AND d.objsubid = 0
WHERE n.nspname = '${schema.toLowerCase()}' AND c.relname IN (${literals([...TABLE_NAMES, ...ownTables, bareName(loadLog)])})`,
    create: (name, table, ifAbsent) => [
      `CREATE TABLE ${ifAbsent ? "IF NOT EXISTS " : ""}${name} ${table ? columnsAndLayout(table) : `(${LOAD_LOG_COLUMNS})`}`,
      `COMMENT ON TABLE ${name} IS '${commentOn(table)}'`,
    ],
    kinds: { text: "varchar", int64: "int8", double: "float8", boolean: "bool", timestamp: "timestamp" },
    quoted,
    typeOf: (type) => typeIn(TYPES, type),
    temporary,
    lock: `LOCK ${loadLog}`,
    filesOf: (snapshot, table) =>
      table === "songs" && snapshot.manifest.flatSongs && filesOf(snapshot, table)[0]?.rows
        ? [{ path: FLAT_SONGS_KEY, key: FLAT_SONGS_KEY, content: snapshot.manifest.flatSongs }]
        : filesWithRows(snapshot, table),
    copy,
    remedyFor: (reason) => remedyFor(lake, reason),
    rowsOf: (table, paths) => inPeriodsOf(table, paths, quoted),
  };
}
