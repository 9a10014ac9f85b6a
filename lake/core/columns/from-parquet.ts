import { parquetMetadata } from "hyparquet";
import type { SchemaElement } from "hyparquet";
import type { FooterNotes } from "./parquet-footer.ts";

/**
 * The library wants a buffer of its own, so it gets a copy of just the footer, whose length stands
 * before the closing mark.
 */
export function metadataOfParquet(bytes: Uint8Array) {
  const length = Buffer.from(bytes.subarray(-8)).readUInt32LE(0);
  return parquetMetadata(new Uint8Array(bytes.subarray(-(length + 12))).buffer);
}

export function rowsInParquet(bytes: Uint8Array): number {
  return Number(metadataOfParquet(bytes).num_rows);
}

export function footerOfParquet(bytes: Uint8Array): { columns: SchemaElement[]; writer?: string; notes: FooterNotes } {
  const { schema, created_by, key_value_metadata = [] } = metadataOfParquet(bytes);
  const notes = Object.fromEntries(key_value_metadata.map(({ key, value = "" }) => [key, value]));
  return { columns: schema.slice(1), writer: created_by, notes };
}
