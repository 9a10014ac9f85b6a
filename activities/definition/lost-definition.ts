import type { SchemaElement } from "hyparquet";
import type { Shape } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { repairCommand } from "../../lake/damage.ts";
import { declaredColumns, DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import type { MaskedFields } from "../../lake/domain/definition/masks.ts";
import { isDataKey, timeOfKey } from "../../lake/domain/layout/data-keys.ts";
import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import { FIRST_OWN_ID, shapeInTables } from "../../lake/domain/model/own-columns.ts";
import type { OwnColumn, OwnType } from "../../lake/domain/model/own-columns.ts";
import { BUILT_IN, isBuiltIn, kindOfOwnColumns, tableNamed } from "../../lake/domain/model/schema.ts";
import type { BuiltInName, TableName } from "../../lake/domain/model/schema.ts";
import { keyOf } from "../../lake/domain/state/kept.ts";
import { everMasked, NO_DEFINITION } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { maskedInFile } from "../../lake/domain/tables/file-note.ts";
import type { Present } from "../../lake/domain/tables/format.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import { Fault } from "../../lake/fault.ts";
import { groupBy } from "../../lake/lists.ts";
import { some } from "../../lake/wording.ts";
import { unlessRefused } from "../extract/source-checksum.ts";
import { isFileTable, isFromRecords } from "../run.ts";
import type { DefinedRun } from "../run.ts";
import { otherOwnTables } from "../sql/found-tables.ts";
import { ownTablesInJournal } from "../sql/own-folders.ts";
import type { TableListing } from "../table-listing.ts";

// Rule 7 of docs/guarantees.md: nothing is assumed about what a command finds. Where `_lake/` is lost or older than the
// tables, the definition on record may be too. The tables' files tell what their definition had, and where that is more
// than the lake knows, only its owner can say what it was.

const TYPES: Record<string, OwnType> = { BYTE_ARRAY: "text", INT64: "int64", DOUBLE: "double", BOOLEAN: "boolean" };

/**
 * What some table files show of the definition under which they were written. A column of Hive's layout has the id 0.
 */
export interface Shown extends MaskedFields {
  keyCheck: string | undefined;
  columns: OwnColumn[];
  tables: TableName[];
  /** The columns of those of the tables that come from files. */
  types: Map<TableName, Shape>;
}

function ownColumnsAmong(table: BuiltInName, elements: SchemaElement[]): OwnColumn[] {
  const { all } = tableNamed(table, BUILT_IN);
  const kind = kindOfOwnColumns(table);
  return elements.flatMap(({ name, type, logical_type, field_id = 0 }) => {
    const ownType = logical_type?.type === "TIMESTAMP" ? "timestamp" : TYPES[type!];
    return !kind || !ownType || Object.hasOwn(all, name) ? [] : { id: field_id, kind, name, type: ownType };
  });
}

const distinct = (names: string[]) => [...new Set(names)];

async function shownBy(lake: Store, files: Present[], tables: TableName[]): Promise<Shown> {
  const { readFooter } = await import("../../lake/domain/tables/read-back.ts");
  const all = await inFlight({ concurrency: Math.min(8, lake.concurrency) }, files, async ({ path, key }) => {
    const table = tableOfPath(path);
    const { columns = [], note } = (await readFooter(lake, key)) ?? {};
    return {
      ...maskedInFile(table, note),
      keyCheck: note?.keyCheck,
      columns: isBuiltIn(table) ? ownColumnsAmong(table, columns) : [],
      table,
      types: note?.types,
    };
  });
  const columns = new Map(
    all.flatMap((file) => file.columns).map((column) => [`${column.kind} ${column.name}`, column]),
  );
  const ofTables = groupBy(
    all.filter(({ types }) => types),
    ({ table }) => table,
  );
  return {
    hashed: distinct(all.flatMap((file) => file.hashed)),
    dropped: distinct(all.flatMap((file) => file.dropped)),
    keyCheck: all.find((file) => file.keyCheck)?.keyCheck,
    columns: [...columns.values()],
    tables,
    types: new Map(
      [...ofTables].map(([table, files]) => [table, Object.assign({}, ...files.map(({ types }) => types))]),
    ),
  };
}

/** What the files show that the manifest does not name: those that a commit has left, and those of a crashed run. */
export async function shownByUnknownFiles(
  lake: Store,
  run: DefinedRun,
  { present, published, journal, isNewer }: TableListing,
) {
  const { isOurs } = await loadFormat(run);
  const sizes = new Map(isNewer ? [] : published?.map((file) => [keyOf(file), file.bytes]));
  const ours = present.filter(({ path }) => isOurs(path) && isFromRecords(run, tableOfPath(path)));
  const inJournal = ours.filter(({ key }) => journal.has(key));
  const others = ours.filter(({ key, size }) => !journal.has(key) && sizes.get(key) !== size);

  const crashedTables = ownTablesInJournal(journal);
  const mayBeNewer = isNewer || !published;
  // A table from files may be newer although all the built-in ones are as the manifest has them.
  const inFolders = ours.length > 0 ? await otherOwnTables(lake, crashedTables) : [];
  const unlisted = await inFlight(lake, inFolders, (table) => unlistedFilesOf(lake, run, table, sizes));
  // A table's metadata goes on naming the files of the commit before, if a run has crashed just after its own.
  const listedUntil = (published ?? [])
    .map(keyOf)
    .filter(isDataKey)
    .reduce((latest, key) => Math.max(latest, timeOfKey(key)), 0);
  const isNews = ({ key }: Present) => !journal.has(key) && !(isDataKey(key) && timeOfKey(key) < listedUntil);
  const committed = await shownBy(lake, [...others, ...unlisted.flat().filter(isNews)], inFolders);
  return {
    committed: mayBeNewer ? committed : { ...committed, tables: [...committed.types.keys()] },
    crashed: await shownBy(lake, inJournal, crashedTables),
    /** Every own table that has files. */
    inFolders: [...inFolders, ...crashedTables],
  };
}

/**
 * The files of a table from files that the run has not listed, and that the manifest lacks.
 * Those of a table from SQL show nothing.
 */
async function unlistedFilesOf(
  lake: Store,
  run: DefinedRun,
  table: TableName,
  sizes: Map<string, number>,
): Promise<Present[]> {
  if (isFileTable(run, table)) return [];
  const { survey, isOurs } = await loadFormat(run);
  const { present = [] } = (await unlessRefused(survey(lake, [table], undefined))) ?? {};
  const unknown = present.filter(({ path, key, size }) => isOurs(path) && sizes.get(key) !== size);
  const { readFooter } = await import("../../lake/domain/tables/read-back.ts");
  const first = unknown[0] && (await readFooter(lake, unknown[0].key));
  return first && !first.note?.types ? [] : unknown;
}

/**
 * In words, what the files show and a definition has never had. Without any definition, own columns alone need none.
 */
export function unexplainedBy(stored: StoredDefinition | undefined, shown: Shown): string[] {
  const known = everMasked(stored);
  const isKnown = ({ kind, name }: OwnColumn) =>
    stored?.allColumns.some((each) => each.kind === kind && each.name === name);
  // Nothing but its own files could give back what such a table has beyond the definition in force.
  const beyond = [...shown.types].flatMap(([table, shape]) => {
    const declared = shapeInTables(declaredColumns(stored?.definition, table));
    const isOnRecord = Object.hasOwn(stored?.allTables ?? {}, table);
    return Object.keys(shape).flatMap((name) =>
      isOnRecord && declared[name] !== shape[name] ? `${table}.${name}` : [],
    );
  });
  const lists: [string, string[]][] = [
    ["the columns", beyond],
    ["hashes of", shown.hashed.filter((field) => !known.hashed.includes(field))],
    ["a mask that drops", shown.dropped.filter((field) => !known.dropped.includes(field))],
    ["the own tables", shown.tables.filter((table) => !Object.hasOwn(stored?.allTables ?? {}, table))],
    ["the own columns", stored ? shown.columns.filter((column) => !isKnown(column)).map(({ name }) => name) : []],
  ];
  return lists.flatMap(([what, names]) => (names.length > 0 ? `${what} ${some(names)}` : []));
}

export function requestForDefinition(root: string, findings: string[]): Fault {
  return new Fault(
    "fatal",
    `The definition of ${root} is lost, and its files show ${findings.join("; ")}. Nothing was changed.\n` +
      `Give the file that was last applied to it: ${repairCommand(root)} --definition ${DEFINITION_FILE}`,
  );
}

/** The definition, with a record of the masks that the files show, since their rows are to come back as they are. */
export function withMasksShown(root: string, stored: StoredDefinition | undefined, shown: Shown) {
  const known = everMasked(stored);
  const keyCheck = stored?.hashed?.keyCheck ?? shown.keyCheck;
  if (shown.keyCheck && shown.keyCheck !== keyCheck)
    throw new Fault(
      "fatal",
      `Some files of ${root} are hashed under another key than the lake's, so they are another lake's. Move them away. Nothing was changed.`,
    );
  const hashed = distinct([...known.hashed, ...shown.hashed]);
  const dropped = distinct([...known.dropped, ...shown.dropped]);
  if (hashed.length === known.hashed.length && dropped.length === known.dropped.length) return stored;
  return {
    ...(stored ?? NO_DEFINITION),
    ...(keyCheck && { hashed: { ...stored?.hashed, fields: hashed, keyCheck } }),
    dropped,
  };
}

/** The definition with these columns too, under the ids that the files give them. */
export function withColumnsShown(stored: StoredDefinition | undefined, shown: Shown): StoredDefinition {
  const known = stored ?? NO_DEFINITION;
  const isNew = ({ kind, name }: OwnColumn) => !known.columns.some((each) => each.kind === kind && each.name === name);
  const lastId = Math.max(FIRST_OWN_ID - 1, ...[...known.allColumns, ...shown.columns].map(({ id }) => id));
  const added = shown.columns
    .filter(isNew)
    .map((column, index) => ({ ...column, id: column.id || lastId + 1 + index }));
  const columns = [...known.columns, ...added].sort((a, b) => a.id - b.id);
  return { ...known, columns, allColumns: [...known.allColumns, ...added] };
}
