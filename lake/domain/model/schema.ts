import type { Shape } from "../../core/columns/frame.ts";
import { columnsOfKind, shapeInTables, signatureOf } from "./own-columns.ts";
import type { OwnColumn, WithColumns } from "./own-columns.ts";
import { DAY_COLUMNS } from "./own-tables.ts";
import type { LakeSchema, OwnTable } from "./own-tables.ts";

interface BuiltInTable {
  /** The columns in the files of Hive's layout. */
  columns: Shape;
  /** The columns in the path, outermost first. */
  partitions: Shape;
  key: string;
  /** Column to the table whose key it holds. */
  references: Readonly<Record<string, "users" | "songs" | "artists" | "time">>;
  /** The kind of source whose own columns the table gains. */
  takesColumnsOf?: OwnColumn["kind"];
}

const BY_MONTH = { year: "int32", month: "int32" } as const;

/**
 * The tables as every lake has them.
 * Arrow and Parquet schemas, checks, views and every warehouse's DDL derive from this.
 */
export const TABLES = {
  songplays: {
    columns: {
      songplay_id: "int64",
      start_time: "timestamp",
      user_id: "text?",
      level: "text?",
      song_id: "text?",
      artist_id: "text?",
      session_id: "int64?",
      location: "text?",
      user_agent: "text?",
    },
    partitions: BY_MONTH,
    key: "songplay_id",
    references: { start_time: "time", user_id: "users", song_id: "songs", artist_id: "artists" },
    takesColumnsOf: "logs",
  },
  users: {
    columns: { user_id: "text", first_name: "text?", last_name: "text?", gender: "text?", level: "text?" },
    partitions: {},
    key: "user_id",
    references: {},
  },
  songs: {
    columns: { song_id: "text", title: "text?", duration: "double?" },
    partitions: { year: "int32?", artist_id: "text?" },
    key: "song_id",
    references: { artist_id: "artists" },
    takesColumnsOf: "songs",
  },
  artists: {
    columns: { artist_id: "text", name: "text?", location: "text?", latitude: "double?", longitude: "double?" },
    partitions: {},
    key: "artist_id",
    references: {},
  },
  time: {
    columns: { start_time: "timestamp", hour: "int32", day: "int32", week: "int32", weekday: "text" },
    partitions: BY_MONTH,
    key: "start_time",
    references: {},
  },
  events: {
    columns: {
      event_id: "int64",
      songplay_id: "int64?",
      start_time: "timestamp",
      page: "text?",
      user_id: "text?",
      session_id: "int64?",
      item_in_session: "int64?",
      level: "text?",
      auth: "text?",
      method: "text?",
      status: "int32?",
      song: "text?",
      artist: "text?",
      length: "double?",
      location: "text?",
      user_agent: "text?",
      registration: "timestamp?",
      extra: "text?",
    },
    partitions: BY_MONTH,
    key: "event_id",
    // `users` and `time` are made from plays alone, and `songplays` may leave some plays out.
    references: {},
    takesColumnsOf: "logs",
  },
} as const satisfies Record<string, BuiltInTable>;

export type BuiltInName = keyof typeof TABLES;
export const TABLE_NAMES = Object.keys(TABLES) as BuiltInName[];
/** The name of a built-in table, or of one of a lake's own. */
export type TableName = string;
export const isBuiltIn = (table: TableName): table is BuiltInName => Object.hasOwn(TABLES, table);

/** The built-in tables that have a file a day. */
export const DAILY_TABLES = ["songplays", "time", "events"] as const;
export type DailyTable = (typeof DAILY_TABLES)[number];
export type Dimensional = Exclude<BuiltInName, DailyTable>;
export const isDaily = (table: TableName): table is DailyTable => DAILY_TABLES.includes(table as DailyTable);

/** The built-in tables that are made from the logs, and so lose rows when a user is erased. */
export const USER_TABLES: readonly TableName[] = [...DAILY_TABLES, "users"];

/** A value for each table that a lake has. Every lake has all the built-in ones but `events`, and may have its own. */
export type PerTable<T> = Record<Exclude<BuiltInName, "events">, T> & { events?: T } & Record<TableName, T>;

export function builtInTablesOf({ events }: { events: boolean }): BuiltInName[] {
  return TABLE_NAMES.filter((table) => events || table !== "events");
}

export function tablesOf(lake: { events: boolean } & LakeSchema): TableName[] {
  return [...builtInTablesOf(lake), ...(lake.tables ?? []).map(({ name }) => name)];
}

export interface Described {
  description?: string;
  /** By the column's name. */
  descriptions?: Record<string, string>;
}

/** A table as one lake has it. Only that of a snapshot has its descriptions. */
export interface Table extends Described {
  name: TableName;
  /** Whether the lake's definition adds it, from SQL or from files. */
  isOwn: boolean;
  /** The columns in the files of Hive's layout, and those in its paths. */
  columns: Shape;
  partitions: Shape;
  /** Every column, in the order of Iceberg, Delta and the warehouses. */
  all: Shape;
  fieldIds: Record<string, number>;
  /** The columns that a definition has added to a built-in table. They come last. */
  own: OwnColumn[];
  /** The column by whose day the files are divided, if they are. */
  dayColumn: string | undefined;
  /** A text that differs whenever the columns do. It is empty for a table that is all built in. */
  signature: string;
}

/** Whether a table is divided by a date, which is the same in every zone, and not by a time. */
export const hasDates = ({ all, dayColumn }: Table) => all[dayColumn!] === "date?";

/** For a caller that reads only what is built in, or knows no lake. */
export const BUILT_IN: LakeSchema = {};

const idsOf = (fixed: Shape, others: { name: string; id: number }[]): Record<string, number> =>
  Object.fromEntries([
    ...Object.keys(fixed).map((name, index) => [name, index + 1]),
    ...others.map(({ name, id }) => [name, id]),
  ]);

function builtInTable(name: BuiltInName, lake: WithColumns): Table {
  const { columns, partitions, takesColumnsOf }: BuiltInTable = TABLES[name];
  const own = takesColumnsOf ? columnsOfKind(lake, takesColumnsOf) : [];
  const fixed = { ...columns, ...partitions };
  const added = shapeInTables(own);
  return {
    name,
    isOwn: false,
    columns: { ...columns, ...added },
    partitions,
    all: { ...fixed, ...added },
    fieldIds: idsOf(fixed, own),
    own,
    dayColumn: isDaily(name) ? "start_time" : undefined,
    signature: signatureOf(own),
  };
}

function ownTable({ name, byDay, columns, time }: Omit<OwnTable, "reads">): Table {
  const ofQuery = Object.fromEntries(columns.map((column) => [column.name, column.type]));
  const { date, ...inPath } = DAY_COLUMNS;
  // A table from files has its own column of times in place of `date`.
  const ofDay = byDay && !time ? { date } : {};
  const fixed = byDay ? ({ ...ofDay, ...inPath } as Shape) : {};
  return {
    name,
    isOwn: true,
    columns: { ...ofQuery, ...ofDay } as Shape,
    partitions: byDay ? inPath : {},
    all: { ...ofQuery, ...fixed },
    fieldIds: idsOf(byDay ? DAY_COLUMNS : {}, columns),
    own: [],
    dayColumn: byDay ? (time ?? "date") : undefined,
    signature: `${byDay ? `by ${time ?? "day"}` : "whole"}: ${signatureOf(columns)}`,
  };
}

/** An own table that the lake no longer has is given without columns. */
export function tableNamed(name: TableName, lake: LakeSchema): Table {
  if (isBuiltIn(name)) return builtInTable(name, lake);
  return ownTable(lake.tables?.find((table) => table.name === name) ?? { name, byDay: false, columns: [] });
}

export const kindOfOwnColumns = (name: BuiltInName) => (TABLES[name] as BuiltInTable).takesColumnsOf;

export function perTable<T>(valueOf: (table: BuiltInName) => T): Record<BuiltInName, T>;
export function perTable<T>(valueOf: (table: TableName) => T, tables: TableName[]): PerTable<T>;
export function perTable<T>(valueOf: (table: never) => T, tables: TableName[] = TABLE_NAMES) {
  return Object.fromEntries(tables.map((table) => [table, valueOf(table as never)]));
}

export function isReferredTo(table: TableName): boolean {
  return TABLE_NAMES.some((other) => Object.values<string>(TABLES[other].references).includes(table));
}

/** `songs` with its partition columns, as the one file that readers blind to paths load. */
export const FLAT_SONGS = { ...TABLES.songs.columns, ...TABLES.songs.partitions } as const;

/** The longest text that Redshift can hold, which is the least of the three warehouses. */
export const REDSHIFT_TEXT_BYTES = 65_535;
