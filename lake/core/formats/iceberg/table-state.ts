import type { IcebergSchema } from "./schemas.ts";

export interface IcebergSnapshot {
  "snapshot-id": number;
  "parent-snapshot-id"?: number;
  "sequence-number": number;
  "timestamp-ms": number;
  "manifest-list": string;
  "schema-id": number;
  summary: Record<string, string>;
}

/**
 * What changes from one `vN.metadata.json` to the next. The last snapshot is the current one.
 * Its schema may have other comments than the current schema.
 */
export interface TableState {
  "table-uuid": string;
  location: string;
  "last-sequence-number": number;
  "last-updated-ms": number;
  "current-schema-id": number;
  schemas: IcebergSchema[];
  properties: { comment?: string; [name: string]: string | undefined };
  snapshots: IcebergSnapshot[];
  refs: Record<string, { "snapshot-id": number; type: "branch" | "tag" }>;
  "metadata-log": { "timestamp-ms": number; "metadata-file": string }[];
}
