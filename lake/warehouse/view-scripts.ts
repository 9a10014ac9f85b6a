import type { TableName } from "../model/schema.ts";
import { viewSql } from "../sql/analysis-views.ts";
import type { AnalysisView, ViewDialect } from "../sql/analysis-views.ts";
import { redshiftDialect } from "./redshift/dialect.ts";
import { snowflakeDialect } from "./snowflake/dialect.ts";

/** The SQL of one view: a statement that creates it beside the loaded tables, or for dbt the text of a model. */
export function viewScript(view: AnalysisView, dialect: ViewDialect): string {
  if (dialect === "dbt") return viewSql(view, (table) => `{{ source('sparkify', '${table}') }}`);
  const nameOf: (table: TableName) => string =
    dialect === "snowflake"
      ? snowflakeDialect("", { masked: true }).tableName
      : dialect === "redshift"
        ? redshiftDialect("").tableName
        : String;
  const name = dialect === "redshift" ? nameOf(view as TableName) : view;
  return `CREATE OR REPLACE VIEW ${name} AS\n${viewSql(view, nameOf)};`;
}
