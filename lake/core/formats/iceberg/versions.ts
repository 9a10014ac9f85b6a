import { isDeepStrictEqual } from "node:util";
import { gunzipSync } from "node:zlib";
import type { Store } from "../../store/store.ts";
import { describeCommit, hasColumnsOfSnapshot, isAnnotation } from "./other-writers.ts";
import { ForeignCommit } from "../foreign-commit.ts";
import { beginsWithFixedColumns } from "../table.ts";
import type { TableFolder, TableSchema } from "../table.ts";
import { columnsOf, PARTITION, partitionFields, tableSchema } from "./schemas.ts";
import type { TableState } from "./table-state.ts";
import type { IcebergSchema } from "./schemas.ts";

// The versions of an Iceberg table, each one `vN.metadata.json`: https://iceberg.apache.org/spec/#table-metadata

/** A table's latest version. */
export interface Head {
  /** 0 for a table that has none. */
  version: number;
  /** That of our latest version. It is undefined if there is none, or it is damaged. */
  state?: TableState;
  /**
   * The keys of other writers' versions that change only comments or properties, each with the version of
   * ours that it began from.
   */
  annotations: Map<string, number>;
}

/**
 * Holds the number of the version.
 * Another engine copies it unchanged into its own commit, which gives that commit away.
 */
const VERSION_PROPERTY = "sparkify.version";
export const versionIn = (state: Partial<TableState>) => Number(state.properties?.[VERSION_PROPERTY]);
const VERSION_KEY = /^\w+\/metadata\/v(\d+)\.metadata\.json$/;
export const ANY_WRITERS_VERSION = /\/metadata\/[^/.][^/]*\.metadata\.json(\.gz)?$/;
const GZIP_FIRST_BYTE = 0x1f;
export const versionKey = (table: string, version: number) => `${table}/metadata/v${version}.metadata.json`;
export const hintKey = (table: string) => `${table}/metadata/version-hint.text`;

function tableMetadata(schema: TableSchema, version: number, state: TableState) {
  const { schemas, snapshots, refs, location } = state;
  const { comment } = state.properties;
  const spec = partitionFields(schema);
  return {
    "format-version": 2,
    "table-uuid": state["table-uuid"],
    location,
    "last-sequence-number": state["last-sequence-number"],
    "last-updated-ms": state["last-updated-ms"],
    "last-column-id": Math.max(...schemas.flatMap(({ fields }) => fields.map(({ id }) => id))),
    "current-schema-id": state["current-schema-id"],
    schemas,
    "default-spec-id": 0,
    "partition-specs": [{ "spec-id": 0, fields: spec }],
    "last-partition-id": PARTITION["field-id"] + spec.length - 1,
    "default-sort-order-id": 0,
    "sort-orders": [{ "order-id": 0, fields: [] }],
    // Only we may delete the table's files.
    properties: { "gc.enabled": "false", [VERSION_PROPERTY]: `${version}`, ...(comment && { comment }) },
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

/** Undefined if the file is missing or is not JSON. Some catalogs compress theirs. */
export async function readVersion(lake: Store, key: string): Promise<TableState | undefined> {
  const bytes = (await lake.read(key))?.bytes;
  try {
    return JSON.parse(String(bytes?.[0] === GZIP_FIRST_BYTE ? gunzipSync(bytes) : bytes)) ?? undefined;
  } catch {
    return undefined;
  }
}

const numberOf = (key: string) => Number(VERSION_KEY.exec(key)![1]);

/**
 * Finds the latest version in the folder's listing. The hint is not used, since a crashed run may have left it behind.
 */
export async function readHead({ lake, table, schema, sizes }: TableFolder): Promise<Head> {
  const keys = [...sizes.keys()].filter((key) => ANY_WRITERS_VERSION.test(key));
  const annotations = new Map<string, number>();
  function admit(key: string, theirs: TableState | undefined): void {
    if (!theirs || !isAnnotation(theirs) || !versionIn(theirs))
      throw new ForeignCommit(lake.root, key, describeCommit(theirs ?? {}));
    annotations.set(key, versionIn(theirs));
  }

  // A commit through a catalog, such as Athena's, has another kind of name.
  for (const key of keys
    .filter((each) => !VERSION_KEY.test(each))
    .sort()
    .reverse())
    admit(key, await readVersion(lake, key));

  const versions = keys
    .filter((key) => VERSION_KEY.test(key))
    .map(numberOf)
    .sort((a, b) => b - a);
  const [version = 0] = versions;
  let later: { key: string; state: TableState } | undefined;
  for (const each of versions) {
    const key = versionKey(table, each);
    const state = await readVersion(lake, key);
    if (!state?.["table-uuid"]) break;
    // A commit is later than the version that it follows. Anything else is an old version under a new name.
    if (later && !(later.state["last-updated-ms"] > state["last-updated-ms"]))
      throw new ForeignCommit(lake.root, later.key, describeCommit(later.state));
    if (versionIn(state) === each) return { version, annotations, ...(isIntact(schema, each, state) && { state }) };
    admit(key, state);
    later = { key, state };
  }
  return { version, annotations };
}

/** A version is intact if its schemas can be the table's, and we would write the same file from its own state. */
function isIntact(schema: TableSchema, version: number, state: TableState): boolean {
  const { schemas, snapshots } = state;
  if (!Array.isArray(schemas) || !Array.isArray(snapshots) || snapshots.length === 0) return false;
  const wanted = columnsOf(tableSchema(schema, 0));
  const fits = (stored: IcebergSchema, id: number) =>
    stored?.["schema-id"] === id &&
    stored.type === "struct" &&
    Array.isArray(stored.fields) &&
    beginsWithFixedColumns(columnsOf(stored), wanted, schema);
  return (
    schemas.every(fits) &&
    hasColumnsOfSnapshot(state) &&
    isDeepStrictEqual(state, tableMetadata(schema, version, state))
  );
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
