import { baseType } from "../../core/columns/frame.ts";
import { columnsOfKind } from "../../domain/model/own-columns.ts";
import type { WithColumns } from "../../domain/model/own-columns.ts";
import { tableNamed } from "../../domain/model/schema.ts";
import type { TableName } from "../../domain/model/schema.ts";
import { viewSql } from "../query/analysis-views.ts";
import type { AnalysisView, ViewDialect } from "../query/analysis-views.ts";
import { redshiftDialect } from "./redshift/dialect.ts";
import { snowflakeDialect } from "./snowflake/dialect.ts";

/**
 * Iceberg and Delta give their timestamps a zone, which Athena allows in no view. They are in UTC, so the cast changes
 * no value. Every time that a view gives comes from `events`.
 */
function athenaRelation(table: TableName, lake: WithColumns): string {
  if (table !== "events") return table;
  const { all, own } = tableNamed(table, lake);
  const columns = Object.entries(all).map(([column, type]) => {
    const name = own.some((each) => each.name === column) ? `"${column}"` : column;
    return baseType(type) === "timestamp" ? `CAST(${name} AS TIMESTAMP) AS ${name}` : name;
  });
  return `(\n    SELECT ${columns.join(", ")}\n    FROM ${table}\n)`;
}

const RELATIONS: Record<ViewDialect, (table: TableName, lake: WithColumns) => string> = {
  duckdb: (table) => table,
  athena: athenaRelation,
  snowflake: (table) => snowflakeDialect("", { masked: true }).tableName(table),
  redshift: (table) => redshiftDialect("").tableName(table),
  dbt: (table) => `{{ source('sparkify', '${table}') }}`,
};

/**
 * An own column may have a reserved word as its name, but dbt's model may run on a warehouse that
 * reads quotes in any way.
 */
function columnIn(dialect: ViewDialect, name: string): string {
  if (dialect === "dbt") return name;
  return dialect === "snowflake" ? snowflakeDialect("", { masked: true }).quoted(name) : `"${name}"`;
}

/** The SQL of one view: a statement that creates it beside the loaded tables, or for dbt the text of a model. */
export function viewScript(view: AnalysisView, dialect: ViewDialect, lake: WithColumns): string {
  const own = columnsOfKind(lake, "logs").map(({ name }) => columnIn(dialect, name));
  const select = viewSql(view, (table) => RELATIONS[dialect](table, lake), own);
  if (dialect === "dbt") return select;
  const name = dialect === "redshift" ? RELATIONS.redshift(view as TableName, lake) : view;
  return `CREATE OR REPLACE VIEW ${name} AS\n${select};`;
}
