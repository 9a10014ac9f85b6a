import type { Shape } from "../../core/columns/frame.ts";
import { columnsOfKind, shapeInTables } from "./own-columns.ts";
import type { OwnColumn, WithColumns } from "./own-columns.ts";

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

/** The tables as every lake has them. Arrow and Parquet schemas, checks, views and every warehouse's DDL derive from this. */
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

export type TableName = keyof typeof TABLES;
export const TABLE_NAMES = Object.keys(TABLES) as TableName[];

/** The tables that have a file a day. */
export const DAILY_TABLES = ["songplays", "time", "events"] as const;
export type DailyTable = (typeof DAILY_TABLES)[number];
export type Dimensional = Exclude<TableName, DailyTable>;
export const isDaily = (table: TableName): table is DailyTable => DAILY_TABLES.includes(table as DailyTable);

/** The tables that are made from the logs, and so lose rows when a user is erased. */
export const USER_TABLES: readonly TableName[] = [...DAILY_TABLES, "users"];

/** A value for each table that a lake has. Every lake has all but `events`. */
export type PerTable<T> = Record<Exclude<TableName, "events">, T> & { events?: T };

export function tablesOf({ events }: { events: boolean }): TableName[] {
  return TABLE_NAMES.filter((table) => events || table !== "events");
}

/** A table as one lake has it. Its `columns` end with the lake's own. */
export interface Table extends BuiltInTable {
  name: TableName;
  own: OwnColumn[];
  /** Every column, as in Iceberg, Delta and the warehouses: the built-in ones, the partition columns, and then the own ones. */
  all: Shape;
}

/** For a caller that reads only built-in columns, or knows no lake. */
export const BUILT_IN: WithColumns = {};

export function tableNamed(name: TableName, lake: WithColumns): Table {
  const table: BuiltInTable = TABLES[name];
  const own = table.takesColumnsOf ? columnsOfKind(lake, table.takesColumnsOf) : [];
  const added = shapeInTables(own);
  return {
    ...table,
    name,
    own,
    columns: { ...table.columns, ...added },
    all: { ...table.columns, ...table.partitions, ...added },
  };
}

export function perTable<T>(valueOf: (table: TableName) => T): Record<TableName, T>;
export function perTable<T>(valueOf: (table: TableName) => T, tables: TableName[]): PerTable<T>;
export function perTable<T>(valueOf: (table: TableName) => T, tables = TABLE_NAMES) {
  return Object.fromEntries(tables.map((table) => [table, valueOf(table)])) as Record<TableName, T>;
}

export function isReferredTo(table: TableName): boolean {
  return TABLE_NAMES.some((other) => Object.values<string>(TABLES[other].references).includes(table));
}

/** `songs` with its partition columns, as the one file that readers blind to paths load. */
export const FLAT_SONGS = { ...TABLES.songs.columns, ...TABLES.songs.partitions } as const;

/** The longest text that Redshift can hold, which is the least of the three warehouses. */
export const REDSHIFT_TEXT_BYTES = 65_535;
