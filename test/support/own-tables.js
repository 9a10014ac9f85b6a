import { join } from "node:path";
import { sql } from "./duckdb.js";
import { contents, isTableFile, keysIn, newFolder, put } from "./places.js";
import { currentFiles } from "./snapshots.js";

// Reads a lake's own tables as a plain reader does, and works out what they must hold.
// It shares no code with the product.

const asText = (row) =>
  Object.fromEntries(
    Object.entries(row)
      .map(([name, value]) => [name, value === null ? null : String(value)])
      .sort(),
  );

/** Rows with their values as text, in one order. */
export function comparable(rows) {
  return rows
    .map((row) => JSON.stringify(asText(row)))
    .sort()
    .map((text) => JSON.parse(text));
}

/** Every value as DuckDB spells it. */
export async function readOwnTable(location, table) {
  const folder = location.startsWith("s3://")
    ? await put(newFolder(), await contents(location, isTableFile))
    : location;
  const paths = await currentFiles(location, table, await keysIn(folder));
  if (paths.length === 0) return [];
  const isPartitioned = paths[0].includes("/year=");
  const list = paths.map((key) => `'${join(folder, key)}'`);
  const rows = await sql(
    `SELECT COLUMNS(*)::VARCHAR FROM read_parquet([${list}], hive_partitioning = ${isPartitioned})`,
  );
  return comparable(rows);
}

const COLUMNS_OF_MODEL = {
  songplays: { start_time: "TIMESTAMPTZ", user_id: "VARCHAR", song_id: "VARCHAR", location: "VARCHAR" },
  events: { start_time: "TIMESTAMPTZ", user_id: "VARCHAR", page: "VARCHAR", length: "DOUBLE", location: "VARCHAR" },
  songs: { song_id: "VARCHAR", title: "VARCHAR" },
  users: { user_id: "VARCHAR", first_name: "VARCHAR" },
};

function literal(value, type) {
  if (value === null) return `NULL::${type}`;
  if (type === "TIMESTAMPTZ") return `to_timestamp(${value / 1000})`;
  return `'${String(value).replaceAll("'", "''")}'::${type}`;
}

function selectOf(rows, types) {
  const columns = Object.entries(types);
  const select = (valueOf) => `SELECT ${columns.map(([name, type]) => `${literal(valueOf(name), type)} AS "${name}"`)}`;
  return [`${select(() => null)} WHERE false`, ...rows.map((row) => select((name) => row[name]))].join(" UNION ALL ");
}

/**
 * The rows of each query over the model's tables, built from nothing. Each query must come after those that it reads.
 */
export async function expectedResults(model, queries) {
  const relations = Object.entries(COLUMNS_OF_MODEL).map(([name, types]) => ({
    name,
    select: selectOf(model[name], types),
    dateIn: types.start_time && ((zone) => `(start_time AT TIME ZONE '${zone}')::DATE`),
  }));

  function over({ query, by, timeZone = "UTC", window: { before = 0, after = 0 } = {} }, date) {
    const isSeen = (dateIn) =>
      `date_diff('${by}', DATE '${date}', ${dateIn(timeZone)}) BETWEEN ${-before} AND ${after}`;
    const visible = relations.map(
      ({ name, select, dateIn }) => `${name} AS (FROM (${select}) WHERE ${date && dateIn ? isSeen(dateIn) : true})`,
    );
    return `WITH ${visible} FROM (${query.replaceAll("$date", `DATE '${date}'`)})`;
  }
  const onDate = (table, date, when = true) =>
    `(SELECT *, DATE '${date}' AS date, year(DATE '${date}') AS year, month(DATE '${date}') AS month FROM (${over(table, date)}) WHERE ${when})`;

  /** The days or months that have an event, or a row of an own table that the query names. */
  async function datesOf({ query, by, timeZone = "UTC" }) {
    const dated = relations.filter(
      ({ name, dateIn }) => name === "events" || (dateIn && name in queries && new RegExp(`\\b${name}\\b`).test(query)),
    );
    const selects = dated.map(
      ({ select, dateIn }) => `SELECT date_trunc('${by}', ${dateIn(timeZone)})::DATE::VARCHAR AS date FROM (${select})`,
    );
    return (await sql(`SELECT DISTINCT date FROM (${selects.join(" UNION ALL ")})`)).map(({ date }) => date);
  }

  const results = {};
  for (const [name, table] of Object.entries(queries)) {
    const select = table.by
      ? [onDate(table, "1970-01-01", false), ...(await datesOf(table)).map((date) => onDate(table, date))].join(
          " UNION ALL ",
        )
      : over(table);
    const types = Object.fromEntries(
      (await sql(`DESCRIBE ${select}`)).map((column) => [column.column_name, column.column_type]),
    );
    const rows = await sql(`SELECT COLUMNS(*)::VARCHAR FROM (${select})`);
    results[name] = comparable(rows);
    relations.push({ name, select: selectOf(rows, types), dateIn: table.by && (() => "date") });
  }
  return results;
}

/** A table with a column of each type, and with a row of nulls. */
export const EVERY_TYPE = {
  by: "day",
  query: `
    SELECT v.* FROM (SELECT min(start_time)::DATE AS today FROM songplays), LATERAL (VALUES
      ('Ørjan''s', 7::SMALLINT, 9007199254740993::HUGEINT, 0.5, true, DATE '1965-03-04', TIMESTAMP '2018-11-01 05:06:07.008',
        -12.34::DECIMAL(9, 2), 12345678901234567890123456.7891::DECIMAL(38, 4)),
      (NULL, NULL, NULL, NULL::DOUBLE, NULL, NULL, NULL, NULL, NULL)
    ) AS v(words, small, "order", share, liked, born, seen_at, price, fortune)
    WHERE today = '2018-11-02'`,
};

/** Its rows, with the time in milliseconds. */
export const ROWS_OF_EVERY_TYPE = comparable(
  [
    [
      "Ørjan's",
      7,
      9007199254740993n,
      0.5,
      true,
      "1965-03-04",
      Date.UTC(2018, 10, 1, 5, 6, 7, 8),
      "-12.34",
      "12345678901234567890123456.7891",
    ],
    Array(9).fill(null),
  ].map(([words, small, order, share, liked, born, seen_at, price, fortune]) => ({
    words,
    small,
    order,
    share,
    liked,
    born,
    seen_at,
    price,
    fortune,
    date: "2018-11-02",
    year: 2018,
    month: 11,
  })),
);

/** The same table after a change of its SQL: no longer by day, with one column of another type and one new. */
export const FEWER_TYPES = { query: "SELECT 'dear' AS price, 7 AS small, count(*) AS plays FROM songplays" };
export const ROWS_OF_FEWER_TYPES = comparable([{ price: "dear", small: 7, plays: 5 }]);
