import type { Metadata } from "../../../core/formats/metadata.ts";
import type { DataFile, TableFolder, TableSchema } from "../../../core/formats/table.ts";
import { child } from "../../../core/store/location.ts";
import { LINK_VERSION } from "../../../core/store/store.ts";
import type { Entry, Store } from "../../../core/store/store.ts";
import { Fault } from "../../../fault.ts";
import { isDataKey } from "../../layout/data-keys.ts";
import { dayOfPath } from "../../layout/paths.ts";
import { BUILT_IN, isDaily, tableNamed } from "../../model/schema.ts";
import type { Table, TableName } from "../../model/schema.ts";
import { keyOf } from "../../state/kept.ts";
import { filesOf } from "../../state/snapshot.ts";
import type { Snapshot } from "../../state/snapshot.ts";

// Describes the lake's tables to the Iceberg and Delta writers, which know no table by name.

/** With snapshots, the partition columns of Hive's layout are ordinary columns. */
export function schemaOf({ name, isOwn, all, fieldIds, dayColumn, description, descriptions }: Table): TableSchema {
  const common = {
    columns: all,
    fieldIds,
    comment: description,
    comments: new Map(Object.entries(descriptions ?? {})),
  };
  // A lake's own table may stop being by day, and an Iceberg table keeps one partitioning.
  // Readers skip its files by their bounds.
  if (isOwn) return { ...common, fixedColumns: [] };
  return { ...common, fixedColumns: Object.keys(tableNamed(name, BUILT_IN).all), dayColumn };
}

export interface ListedFolder extends TableFolder {
  entries: Entry[];
}

export async function listTableFolder(lake: Store, table: Table): Promise<ListedFolder> {
  const entries = await lake.list(table.name);
  const link = entries.find(({ version }) => version === LINK_VERSION);
  if (link)
    throw new Fault(
      "fatal",
      `${child(lake.root, link.key)} is a symbolic link, which a run will not write through. Put a copy of what it leads to in its place.`,
    );

  const sizes = new Map(entries.map(({ key, size }) => [key, size]));
  const dataKeys = [...sizes.keys()].filter(isDataKey);
  return { lake, table: table.name, schema: schemaOf(table), sizes, dataKeys, entries };
}

/** The files that a commit gives one table. */
export function dataFilesOf(snapshot: Snapshot, table: TableName): DataFile[] {
  return filesOf(snapshot, table).map((file) => {
    const day = isDaily(table) ? dayOfPath(file.path) : undefined;
    return { ...file, key: keyOf(file), day };
  });
}

/** Whether a file is named as our data or our metadata is. */
export const isOwnKey = (metadata: Metadata, key: string) => isDataKey(key) || metadata.owns(key);
