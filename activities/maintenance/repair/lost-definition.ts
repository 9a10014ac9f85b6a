import type { Store } from "../../../lake/core/store/store.ts";
import { DEFINITION_FILE } from "../../../lake/domain/definition/definition.ts";
import { tableOfPath } from "../../../lake/domain/layout/paths.ts";
import { columnsOfKind, FIRST_OWN_ID } from "../../../lake/domain/model/own-columns.ts";
import type { OwnColumn, OwnType } from "../../../lake/domain/model/own-columns.ts";
import type { SourceKind } from "../../../lake/domain/model/records.ts";
import { BUILT_IN, kindOfOwnColumns, tableNamed } from "../../../lake/domain/model/schema.ts";
import type { BuiltInName } from "../../../lake/domain/model/schema.ts";
import { revised } from "../../../lake/domain/state/stored-definition.ts";
import type { Format } from "../../../lake/domain/tables/format.ts";
import { loadFormat } from "../../../lake/domain/tables/load.ts";
import { columnsInFile } from "../../../lake/domain/tables/read-back.ts";
import type { Beginning } from "../../begin.ts";
import { withDefinition } from "../../definition/run-definition.ts";
import type { Run } from "../../step.ts";
import type { TableListing } from "../../table-listing.ts";

// If `_lake/` and the copy of the definition are both lost, only the tables' files still tell of the lake's own columns.

const TYPES: Record<string, OwnType> = { BYTE_ARRAY: "text", INT64: "int64", DOUBLE: "double", BOOLEAN: "boolean" };

/** The own columns in the first of a table's files that can be read. */
async function columnsInFiles(
  lake: Store,
  { present }: TableListing,
  name: BuiltInName,
  isOurs: Format["isOurs"],
): Promise<OwnColumn[]> {
  const table = tableNamed(name, BUILT_IN);
  for (const { key } of present.filter(({ path }) => tableOfPath(path) === name && isOurs(path))) {
    const elements = await columnsInFile(lake, key);
    if (!elements) continue;
    return elements.flatMap(({ name: column, type, logical_type, field_id = 0 }) => {
      const ownType = logical_type?.type === "TIMESTAMP" ? "timestamp" : TYPES[type!];
      return Object.hasOwn(table.all, column) || !ownType
        ? []
        : { id: field_id, kind: kindOfOwnColumns(name)!, name: column, type: ownType };
    });
  }
  return [];
}

/** The run, with a definition of just the tables' own columns if it knows none, so that a repair keeps their values. */
export async function withColumnsOfTables(
  lake: Store,
  { run, start, manifest, definition, tables }: Beginning,
): Promise<{ run: Run; warnings: string[] }> {
  if (definition || (manifest && !run.tablesAreNewer)) return { run, warnings: [] };
  const { isOurs } = await loadFormat(run);
  const found = [
    ...(await columnsInFiles(lake, tables, "songs", isOurs)),
    ...(await columnsInFiles(lake, tables, "songplays", isOurs)),
  ];
  if (found.length === 0) return { run, warnings: [] };

  // The files of Hive's layout have no ids.
  const columns = found
    .map((column, index) => ({ ...column, id: column.id || FIRST_OWN_ID + index }))
    .sort((a, b) => a.id - b.id);
  const typesOf = (kind: SourceKind) =>
    Object.fromEntries(columnsOfKind({ columns }, kind).map(({ name, type }) => [name, type]));
  const stored = revised(undefined, {
    definition: { columns: { songs: typesOf("songs"), logs: typesOf("logs") } },
    columns,
  });
  const warning =
    `The lake's definition was lost. The columns ${columns.map(({ name }) => name).join(", ")} are kept, but its inputs and masks ` +
    `are not known, so apply ${DEFINITION_FILE} again before any other run.`;
  return { run: await withDefinition(lake, run, stored, { committed: undefined, at: start.at }), warnings: [warning] };
}
