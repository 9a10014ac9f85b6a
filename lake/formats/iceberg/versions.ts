import { isDeepStrictEqual } from "node:util";
import { allColumns } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";
import { ForeignCommit } from "../format.ts";
import type { TableFolder } from "../snapshots/metadata.ts";
import { PARTITION, partitionFields, tableSchema } from "./schemas.ts";

export interface IcebergSnapshot {
  "snapshot-id": number;
  "parent-snapshot-id"?: number;
  "sequence-number": number;
  "timestamp-ms": number;
  "manifest-list": string;
  "schema-id": 0;
  summary: Record<string, string>;
}

/** What changes from one `vN.metadata.json` to the next. The last snapshot is the current one. */
export interface TableState {
  "table-uuid": string;
  location: string;
  "last-sequence-number": number;
  "last-updated-ms": number;
  snapshots: IcebergSnapshot[];
  refs: Record<string, { "snapshot-id": number; type: "branch" | "tag" }>;
  "metadata-log": { "timestamp-ms": number; "metadata-file": string }[];
}

/** The latest version, which is 0 for a table that has none. Without `state` it is damaged. */
export interface Head {
  version: number;
  state?: TableState;
}

/** Another engine copies a table's properties into its own commit, where this one is then a version behind. */
const VERSION_PROPERTY = "sparkify.version";
export const VERSION_KEY = /^\w+\/metadata\/v(\d+)\.metadata\.json$/;
export const versionKey = (table: TableName, version: number) => `${table}/metadata/v${version}.metadata.json`;
export const hintKey = (table: TableName) => `${table}/metadata/version-hint.text`;

function document(table: TableName, version: number, state: TableState) {
  const { snapshots, refs, location } = state;
  const spec = partitionFields(table);
  return {
    "format-version": 2,
    "table-uuid": state["table-uuid"],
    location,
    "last-sequence-number": state["last-sequence-number"],
    "last-updated-ms": state["last-updated-ms"],
    "last-column-id": allColumns(table).length,
    "current-schema-id": 0,
    schemas: [tableSchema(table)],
    "default-spec-id": 0,
    "partition-specs": [{ "spec-id": 0, fields: spec }],
    "last-partition-id": PARTITION["field-id"] + spec.length - 1,
    "default-sort-order-id": 0,
    "sort-orders": [{ "order-id": 0, fields: [] }],
    // Only we may delete the table's files.
    properties: { "gc.enabled": "false", [VERSION_PROPERTY]: `${version}` },
    "current-snapshot-id": snapshots.at(-1)!["snapshot-id"],
    refs,
    snapshots,
    "snapshot-log": snapshots.map((each) => ({
      "timestamp-ms": each["timestamp-ms"],
      "snapshot-id": each["snapshot-id"],
    })),
    "metadata-log": state["metadata-log"],
  };
}

export const encodeVersion = (...args: Parameters<typeof document>) => Buffer.from(JSON.stringify(document(...args)));

function describeCommit({ snapshots, "last-updated-ms": at }: Partial<TableState>): string {
  const last = snapshots?.at(-1);
  const { operation, "engine-name": engine, "sparkify.run": run } = last?.summary ?? {};
  const what = last && !run ? [operation, engine && `by ${engine}`] : ["a change of the table's settings"];
  return [...what, at && `at ${new Date(at).toJSON()}`].filter(Boolean).join(" ");
}

async function parsed({ lake }: TableFolder, key: string) {
  const stored = await lake.read(key);
  try {
    return (JSON.parse(String(stored?.bytes)) ?? undefined) as
      (TableState & { properties?: Record<string, string> }) | undefined;
  } catch {
    return undefined;
  }
}

/** By the listing and not the hint, which a dead run may have left behind. */
export async function readHead(folder: TableFolder): Promise<Head> {
  const { lake, table, sizes } = folder;
  const keys = [...sizes.keys()].filter((key) => /\/metadata\/[^/.][^/]*\.metadata\.json(\.gz)?$/.test(key));
  // A commit through a catalogue, such as Athena's, has another kind of name.
  const other = keys
    .filter((key) => !VERSION_KEY.test(key))
    .sort()
    .at(-1);
  if (other)
    throw new ForeignCommit(lake.root, other, describeCommit((await parsed(folder, other)) ?? { snapshots: [] }));
  const version = keys.reduce((most, key) => Math.max(most, Number(VERSION_KEY.exec(key)![1])), 0);
  const state = version ? await parsed(folder, versionKey(table, version)) : undefined;
  if (!state?.["table-uuid"]) return { version };
  if (state.properties?.[VERSION_PROPERTY] !== `${version}`)
    throw new ForeignCommit(lake.root, versionKey(table, version), describeCommit(state));
  const isSound = state.snapshots?.length > 0 && isDeepStrictEqual(state, document(table, version, state));
  return isSound ? { version, state } : { version };
}

/** From the latest version that has one. A damaged file may still show it. */
export async function findTableId({ lake, table, sizes }: TableFolder): Promise<string | undefined> {
  const versions = [...sizes.keys()].flatMap((key) => VERSION_KEY.exec(key)?.[1] ?? []).map(Number);
  for (const version of versions.sort((a, b) => b - a)) {
    const text = String((await lake.read(versionKey(table, version)))?.bytes);
    const id = /"table-uuid":"([0-9a-f-]{36})"/.exec(text)?.[1];
    if (id) return id;
  }
  return undefined;
}
