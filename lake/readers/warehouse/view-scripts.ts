import { baseType } from "../../core/columns/frame.ts";
import { allColumns } from "../../domain/model/schema.ts";
import type { TableName } from "../../domain/model/schema.ts";
import { viewSql } from "../query/analysis-views.ts";
import type { AnalysisView, ViewDialect } from "../query/analysis-views.ts";
import { redshiftDialect } from "./redshift/dialect.ts";
import { snowflakeDialect } from "./snowflake/dialect.ts";

/**
 * Iceberg and Delta give their timestamps a zone, which Athena allows in no view. They are in UTC, so the cast changes
 * no value. Every time that a view gives comes from `events`.
 */
function athenaRelation(table: TableName): string {
  if (table !== "events") return table;
  const columns = allColumns(table).map(([name, type]) =>
    baseType(type) === "timestamp" ? `CAST(${name} AS TIMESTAMP) AS ${name}` : name,
  );
  return `(\n    SELECT ${columns.join(", ")}\n    FROM ${table}\n)`;
}

const RELATIONS: Record<ViewDialect, (table: TableName) => string> = {
  duckdb: (table) => table,
  athena: athenaRelation,
  snowflake: (table) => snowflakeDialect("", { masked: true }).tableName(table),
  redshift: (table) => redshiftDialect("").tableName(table),
  dbt: (table) => `{{ source('sparkify', '${table}') }}`,
};

/** The SQL of one view: a statement that creates it beside the loaded tables, or for dbt the text of a model. */
export function viewScript(view: AnalysisView, dialect: ViewDialect): string {
  const select = viewSql(view, RELATIONS[dialect]);
  if (dialect === "dbt") return select;
  const name = dialect === "redshift" ? RELATIONS.redshift(view as TableName) : view;
  return `CREATE OR REPLACE VIEW ${name} AS\n${select};`;
}
