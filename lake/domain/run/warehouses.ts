export const WAREHOUSES = ["glue", "snowflake", "redshift"] as const;
export type Warehouse = (typeof WAREHOUSES)[number];
