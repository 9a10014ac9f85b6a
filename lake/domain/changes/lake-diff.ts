// Compares every table of two versions of a lake.

import { allMasks } from "../definition/definition.ts";
import type { Definition } from "../definition/definition.ts";
import { plainKey } from "../model/fields.ts";
import { fileTablesOf } from "../model/own-tables.ts";
import type { LakeSchema } from "../model/own-tables.ts";
import { isBuiltIn, tableNamed, TABLES } from "../model/schema.ts";
import type { TableName } from "../model/schema.ts";
import type { Difference } from "../run/diff.ts";
import { fieldInTable } from "../tables/file-note.ts";
import { diffOfTable } from "./table-diff.ts";
import type { ReadableFile, ReadableTable } from "./table-diff.ts";

export interface LakeVersion {
  tables: TableName[];
  schema: LakeSchema;
  definition: Definition | undefined;
  filesOf(table: TableName): Promise<ReadableFile[]>;
}

export const NO_LAKE: LakeVersion = { tables: [], schema: {}, definition: undefined, filesOf: async () => [] };

function keyIn({ schema }: LakeVersion, table: TableName): string[] | undefined {
  return isBuiltIn(table) ? [TABLES[table].key] : fileTablesOf(schema).find(({ name }) => name === table)?.key;
}

/**
 * The earlier version's key, unless a column of it has gone, or has another type or mask.
 * The rows then count as if they had no key.
 */
function sharedKey(before: LakeVersion, after: LakeVersion, table: TableName): string[] | undefined {
  function formOf({ schema, definition = {} }: LakeVersion, column: string): string {
    const mask = Object.entries(allMasks(definition)).find(([name]) => plainKey(name) === fieldInTable(table, column));
    return `${tableNamed(table, schema).all[column]} ${mask?.[1]}`;
  }
  const key = keyIn(after, table) && keyIn(before, table);
  return key?.every((column) => formOf(before, column) === formOf(after, column)) ? key : undefined;
}

async function tableIn(lake: LakeVersion, name: TableName): Promise<ReadableTable> {
  const table = tableNamed(name, lake.schema);
  if (lake.tables.includes(name)) return { table, files: await lake.filesOf(name) };
  return { table: { ...table, all: {} }, files: [] };
}

/** Compares these tables, of which either version may lack some. */
export async function differenceOf(before: LakeVersion, after: LakeVersion, tables: TableName[]): Promise<Difference> {
  const difference: Difference = { diff: {}, samples: {}, notes: [] };
  for (const name of tables) {
    const found = await diffOfTable(
      await tableIn(before, name),
      await tableIn(after, name),
      sharedKey(before, after, name),
    );
    if (!found) continue;
    difference.diff[name] = found.diff;
    difference.samples[name] = found.samples;
  }
  return difference;
}
