import type { LakeSchema } from "../../../domain/model/own-tables.ts";

/**
 * Snowflake takes no column of these names, even in quotes:
 * https://docs.snowflake.com/en/sql-reference/reserved-keywords
 */
const REFUSED = ["current_date", "current_time", "current_timestamp", "current_user", "localtime", "localtimestamp"];

/** Why Snowflake cannot hold a lake with these columns, if it cannot. */
export function problemOfNames({ columns = [], tables = [] }: LakeSchema): string | undefined {
  const refused = [...columns, ...tables.flatMap((table) => table.columns)].find(({ name }) => REFUSED.includes(name));
  return (
    refused &&
    `Snowflake takes no column called ${refused.name}, even in quotes. Give it another name in the lake's definition.`
  );
}
