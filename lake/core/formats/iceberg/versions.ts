import { isDeepStrictEqual } from "node:util";
import { ForeignCommit } from "../foreign-commit.ts";
import { beginsWithFixedColumns } from "../table.ts";
import type { TableFolder, TableSchema } from "../table.ts";
import { PARTITION, partitionFields, tableSchema } from "./schemas.ts";
import type { IcebergSchema } from "./schemas.ts";

// The versions of an Iceberg table, each one `vN.metadata.json`: https://iceberg.apache.org/spec/#table-metadata

export interface IcebergSnapshot {
  "snapshot-id": number;
  "parent-snapshot-id"?: number;
  "sequence-number": number;
  "timestamp-ms": number;
  "manifest-list": string;
  "schema-id": number;
  summary: Record<string, string>;
}

/** What changes from one `vN.metadata.json` to the next. The last snapshot is the current one, and has the current schema. */
export interface TableState {
  "table-uuid": string;
  location: string;
  "last-sequence-number": number;
  "last-updated-ms": number;
  schemas: IcebergSchema[];
  snapshots: IcebergSnapshot[];
  refs: Record<string, { "snapshot-id": number; type: "branch" | "tag" }>;
  "metadata-log": { "timestamp-ms": number; "metadata-file": string }[];
}

/** A table's latest version. */
export interface Head {
  /** 0 for a table that has none. */
  version: number;
  /** Undefined if there is no version, or it is damaged. */
  state?: TableState;
}

/** Holds the number of the version. Another engine copies it unchanged into its own commit, which gives that commit away. */
const VERSION_PROPERTY = "sparkify.version";
export const VERSION_KEY = /^\w+\/metadata\/v(\d+)\.metadata\.json$/;
export const versionKey = (table: string, version: number) => `${table}/metadata/v${version}.metadata.json`;
export const hintKey = (table: string) => `${table}/metadata/version-hint.text`;

function tableMetadata(schema: TableSchema, version: number, state: TableState) {
  const { schemas, snapshots, refs, location } = state;
  const spec = partitionFields(schema);
  return {
    "format-version": 2,
    "table-uuid": state["table-uuid"],
    location,
    "last-sequence-number": state["last-sequence-number"],
    "last-updated-ms": state["last-updated-ms"],
    "last-column-id": Math.max(...schemas.flatMap(({ fields }) => fields.map(({ id }) => id))),
    "current-schema-id": snapshots.at(-1)!["schema-id"],
    schemas,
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

export function encodeVersion(schema: TableSchema, version: number, state: TableState): Buffer {
  return Buffer.from(JSON.stringify(tableMetadata(schema, version, state)));
}

/** What another writer's commit did, such as `append by spark at 2026-01-01T00:00:00.000Z`. */
function describeCommit({ snapshots, "last-updated-ms": at }: Partial<TableState>): string {
  const last = snapshots?.at(-1);
  const { operation, "engine-name": engine, "sparkify.run": run } = last?.summary ?? {};
  const what = last && !run ? [operation, engine && `by ${engine}`] : ["a change of the table's settings"];
  return [...what, at && `at ${new Date(at).toJSON()}`].filter(Boolean).join(" ");
}

type StoredVersion = TableState & { properties?: Record<string, string> };

/** Undefined if the file is missing or is not JSON. */
async function readVersion({ lake }: TableFolder, key: string): Promise<StoredVersion | undefined> {
  const stored = await lake.read(key);
  try {
    return JSON.parse(String(stored?.bytes)) ?? undefined;
  } catch {
    return undefined;
  }
}

const ANY_WRITERS_VERSION = /\/metadata\/[^/.][^/]*\.metadata\.json(\.gz)?$/;

/** Finds the latest version in the folder's listing. The hint is not used, since a crashed run may have left it behind. */
export async function readHead(folder: TableFolder): Promise<Head> {
  const { lake, table, schema, sizes } = folder;
  const keys = [...sizes.keys()].filter((key) => ANY_WRITERS_VERSION.test(key));

  // A commit through a catalogue, such as Athena's, has another kind of name.
  const foreignKey = keys.toSorted().findLast((key) => !VERSION_KEY.test(key));
  if (foreignKey) {
    const foreign = await readVersion(folder, foreignKey);
    throw new ForeignCommit(lake.root, foreignKey, describeCommit(foreign ?? {}));
  }

  const version = keys.reduce((highest, key) => Math.max(highest, Number(VERSION_KEY.exec(key)![1])), 0);
  const state = version > 0 ? await readVersion(folder, versionKey(table, version)) : undefined;
  if (!state?.["table-uuid"]) return { version };
  if (state.properties?.[VERSION_PROPERTY] !== `${version}`)
    throw new ForeignCommit(lake.root, versionKey(table, version), describeCommit(state));

  return isIntact(schema, version, state) ? { version, state } : { version };
}

/** A version is intact if its schemas can be the table's, and we would write the same file from its own state. */
function isIntact(schema: TableSchema, version: number, state: TableState): boolean {
  const { schemas, snapshots } = state;
  if (!Array.isArray(schemas) || !Array.isArray(snapshots) || snapshots.length === 0) return false;
  const { fields } = tableSchema(schema, 0);
  const fits = (stored: IcebergSchema, id: number) =>
    stored?.["schema-id"] === id && stored.type === "struct" && beginsWithFixedColumns(stored.fields, fields, schema);
  return schemas.length > 0 && schemas.every(fits) && isDeepStrictEqual(state, tableMetadata(schema, version, state));
}

/** The table's id, from the latest version that shows it. The file need not be whole JSON. */
export async function findTableId({ lake, table, sizes }: TableFolder): Promise<string | undefined> {
  const versions = [...sizes.keys()].flatMap((key) => VERSION_KEY.exec(key)?.[1] ?? []).map(Number);
  for (const version of versions.sort((a, b) => b - a)) {
    const text = String((await lake.read(versionKey(table, version)))?.bytes);
    const id = /"table-uuid":"([0-9a-f-]{36})"/.exec(text)?.[1];
    if (id) return id;
  }
  return undefined;
}
