import { isDeepStrictEqual } from "node:util";
import { fingerprint } from "../../checksum.ts";
import { child } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { Fault } from "../../fault.ts";
import { declaredFileTables, DEFINITION_FILE } from "../definition/definition.ts";
import type { Definition, MaskKind } from "../definition/definition.ts";
import { maskableFields, maskedFields, maskOf, masksOf } from "../definition/masks.ts";
import type { FieldMask, MaskedFields } from "../definition/masks.ts";
import { faultOfMistakes } from "../definition/mistakes.ts";
import { plainKey } from "../model/fields.ts";
import { hasExtra } from "../model/kinds.ts";
import { FIRST_OWN_ID } from "../model/own-columns.ts";
import type { OwnColumn } from "../model/own-columns.ts";
import { fieldOfTable } from "../model/own-tables.ts";
import type { OwnCheck, OwnTable, ResultColumn } from "../model/own-tables.ts";
import type { TableName } from "../model/schema.ts";
import { SOURCE_KINDS } from "../model/source-kinds.ts";
import { impliedMasks, successorsOf } from "./former-masks.ts";
import { pathsOfField } from "./known-inputs.ts";
import type { KnownInput } from "./known-inputs.ts";

// The definition as a lake stores it: in the manifest, and in a copy outside `_lake/`. The newer of the two is in
// force, so the definition outlasts the loss of `_lake/`, and restoring an older one lifts no mask.

export const DEFINITION_KEY = "_definition.json";

/** The part that belongs to one state of the lake, and that a rollback restores. */
export interface StateDefinition {
  /** Undefined after a rollback to when the lake ran on flags. It has no `format`, which only `convert` changes. */
  definition?: Definition;
  columns: OwnColumn[];
  /** Each is absent from a lake that has none. */
  tables?: OwnTable[];
  checks?: OwnCheck[];
}

export interface StoredDefinition extends StateDefinition {
  /** It rises with every change. */
  revision: number;
  /** Every own column that the lake has ever had. */
  allColumns: OwnColumn[];
  /** Every own table that the lake has ever had, with the highest id that any of its columns has had. */
  allTables: Record<TableName, number>;
  /**
   * Every column that a table from files has ever had as its `user`, with the latest last. An erasure goes by them all.
   */
  userColumns?: Record<TableName, string[]>;
  /**
   * The masks to apply.
   * Each has every path that its field has ever had, since `extra` may hold the value at any of them.
   */
  masks: FieldMask[];
  /**
   * By plain name, the masks that columns had when they left the definition.
   * A rollback that brings such a column back masks it again.
   */
  departedMasks?: Record<string, MaskKind>;
  /**
   * Every field that the lake has ever hashed, and a hash by which it knows the key.
   * Both outlast the masks, as the hashes may.
   */
  hashed?: {
    fields: string[];
    keyCheck: string;
    /** Those of the fields that format 3 hashed, whose table files have no note that says so. */
    unnoted?: string[];
  };
  /** Every field that the lake has ever dropped by a mask. */
  dropped?: string[];
  /** The manifest's record of inputs, so that it outlasts `_lake/`. Format 3 has none. */
  inputs?: KnownInput[];
  /** The time before which the last run let every day expire. A rollback clears it, since it may bring some back. */
  expiredBefore?: number;
}

/** The fields of which the lake may hold masked values, whether or not their masks have since been lifted. */
export function everMasked(stored: StoredDefinition | undefined): MaskedFields {
  const now = maskedFields(stored?.masks ?? []);
  return {
    hashed: [...new Set([...(stored?.hashed?.fields ?? []), ...now.hashed])],
    dropped: [...new Set([...(stored?.dropped ?? []), ...now.dropped])],
  };
}

/** The fields that were hashed and no longer are, so that they may have both hashes and real values. */
export function liftedHashes(stored: StoredDefinition): string[] {
  const now = maskedFields(stored.masks).hashed;
  return everMasked(stored).hashed.filter((field) => !now.includes(field));
}

/** The definition with these inputs on record, and with all their paths in its masks. */
export function withKnownInputs(stored: StoredDefinition, inputs: KnownInput[]): StoredDefinition {
  const logs = inputs.filter(hasExtra);
  function withAllPaths({ field, how, paths }: FieldMask): FieldMask {
    if (paths.length === 0) return { field, how, paths };
    return maskOf(field, how, (each) => [...paths, ...pathsOfField(logs, each)]);
  }
  const isFormat3 = stored.inputs === undefined;
  const hashed = isFormat3 && stored.hashed ? { ...stored.hashed, unnoted: stored.hashed.fields } : stored.hashed;
  return { ...stored, masks: stored.masks.map(withAllPaths), hashed, inputs };
}

/**
 * That of a lake on flags. It is stored only to record what the lake's files hold, and any real definition is newer.
 */
export const NO_DEFINITION: StoredDefinition = {
  revision: 1,
  columns: [],
  allColumns: [],
  allTables: {},
  masks: [],
  inputs: [],
};

export function stateDefinitionOf(stored: StoredDefinition | undefined): StateDefinition | undefined {
  if (!stored?.definition) return undefined;
  const { definition, columns, tables, checks } = stored;
  return { definition, columns, ...(tables && { tables }), ...(checks && { checks }) };
}

/** A column stays the same one for as long as the definition has it. */
export function columnsAfter(stored: StoredDefinition | undefined, definition: Definition): OwnColumn[] {
  let lastId = Math.max(FIRST_OWN_ID - 1, ...(stored?.allColumns ?? []).map(({ id }) => id));
  const columns: OwnColumn[] = [];
  for (const kind of SOURCE_KINDS) {
    for (const [name, type] of Object.entries(definition.columns?.[kind] ?? {})) {
      const known = stored?.columns.find((column) => column.kind === kind && column.name === name);
      if (known && known.type !== type) {
        const problem =
          `The column ${name} is ${known.type} in the lake, and a type cannot change. Declare a column of another name ` +
          `as ${type}, and give it the field ${name} under fields.`;
        throw faultOfMistakes([{ at: ["columns", kind, name], problem }]);
      }
      if (!known) lastId++;
      columns.push(known ?? { id: lastId, kind, name, type });
    }
  }
  return columns.sort((a, b) => a.id - b.id);
}

/** Gives the columns of an own table their ids. One keeps its id for as long as it keeps its name and type. */
export function withColumnIds(
  stored: StoredDefinition | undefined,
  table: TableName,
  columns: Omit<ResultColumn, "id">[],
): ResultColumn[] {
  const before = stored?.tables?.find(({ name }) => name === table)?.columns ?? [];
  let lastId = Math.max(FIRST_OWN_ID - 1, stored?.allTables[table] ?? 0);
  const withIds: ResultColumn[] = [];
  for (const { name, type } of columns) {
    const known = before.find((column) => column.name === name && column.type === type);
    if (!known) lastId++;
    withIds.push(known ?? { id: lastId, name, type });
  }
  return withIds;
}

function userColumnsAfter(stored: StoredDefinition | undefined, definition: Definition | undefined) {
  const all = { ...stored?.userColumns };
  const declared = declaredFileTables(definition);
  for (const table of new Set([...declared.keys(), ...Object.keys(stored?.allTables ?? {})])) {
    // The past states of a table that was renamed have the users that it has now.
    const [successor = table] = Object.hasOwn(all, table)
      ? []
      : successorsOf(definition ?? {}, table, stored?.inputs ?? []);
    const user = declared.get(successor)?.user;
    if (user) all[table] = [...(all[table] ?? []).filter((column) => column !== user), user];
  }
  return Object.keys(all).length > 0 ? all : undefined;
}

const columnsOfTables = (definition: Definition) =>
  [...declaredFileTables(definition)].flatMap(([table, { columns }]) =>
    Object.keys(columns).map((column) => fieldOfTable(table, column)),
  );

/** Only a definition that has a column can lift its mask. */
function departedMasksAfter(stored: StoredDefinition | undefined, definition: Definition = {}) {
  const ofTables = columnsOfTables(definition);
  const present = [...maskableFields(definition).map(({ name }) => name), ...ofTables].map(plainKey);
  const masks = (stored?.masks ?? []).map(({ field, how }) => [field, how] as const);
  const departed = [...Object.entries(stored?.departedMasks ?? {}), ...masks].filter(
    ([field]) => !present.includes(field),
  );
  return departed.length > 0 ? Object.fromEntries(departed) : undefined;
}

/**
 * By their names, the masks of the own columns that the lake no longer has, and of the columns that an
 * `earlier` definition has.
 */
export function formerColumnMasks(
  { allColumns, columns, masks, departedMasks = {} }: StoredDefinition,
  earlier: Definition,
): Record<string, MaskKind> {
  const inForce = new Map(masks.map(({ field, how }) => [field, how]));
  const withDeparted = new Map([...Object.entries(departedMasks), ...inForce]);
  const masksAmong = (names: string[], known: Map<string, MaskKind>) =>
    names.flatMap((name) => (known.has(plainKey(name)) ? [[name, known.get(plainKey(name))!] as const] : []));

  const former = allColumns.map(({ name }) => name).filter((name) => !columns.some((column) => column.name === name));
  const returning = SOURCE_KINDS.flatMap((kind) => Object.keys(earlier.columns?.[kind] ?? {})).filter((name) =>
    former.includes(name),
  );
  return Object.fromEntries([
    ...masksAmong(former, inForce),
    ...masksAmong([...returning, ...columnsOfTables(earlier)], withDeparted),
  ]);
}

/** What a lake stores once it has this state. It is the same object if nothing differs. */
export function revised(
  stored: StoredDefinition | undefined,
  state: StateDefinition | undefined,
): StoredDefinition | undefined {
  const asStored = JSON.parse(JSON.stringify(state ?? null)) as StateDefinition | null;
  if (isDeepStrictEqual(asStored ?? undefined, stateDefinitionOf(stored))) return stored;

  function withEarlierPaths(mask: FieldMask): FieldMask {
    const earlierPaths = stored?.masks.find(({ field }) => field === mask.field)?.paths ?? [];
    return { ...mask, paths: [...new Set([...earlierPaths, ...mask.paths])] };
  }
  const allTables = { ...stored?.allTables };
  for (const table of state?.tables ?? [])
    allTables[table.name] = Math.max(allTables[table.name] ?? 0, ...table.columns.map(({ id }) => id));
  const columns = state?.columns ?? [];
  const earlier = (stored?.allColumns ?? []).filter(({ id }) => !columns.some((column) => column.id === id));
  const userColumns = userColumnsAfter(stored, state?.definition);
  const masks = masksOf(state?.definition).map(withEarlierPaths);
  return {
    revision: Math.max(Date.now(), (stored?.revision ?? 0) + 1),
    definition: asStored?.definition,
    columns,
    tables: asStored?.tables,
    checks: asStored?.checks,
    allColumns: [...earlier, ...columns],
    allTables,
    userColumns,
    masks: [
      ...masks,
      ...impliedMasks(state?.definition ?? {}, { columns: earlier, userColumns, inputs: stored?.inputs ?? [] }),
    ],
    departedMasks: departedMasksAfter(stored, state?.definition),
    hashed: stored?.hashed,
    dropped: everMasked(stored).dropped,
    inputs: stored ? stored.inputs : [],
  };
}

export function encodeDefinition(stored: StoredDefinition): Buffer {
  return Buffer.from(JSON.stringify({ ...stored, checksum: fingerprint(JSON.stringify(stored)) }, null, 2));
}

/** Undefined if the bytes are damaged. */
export function decodeDefinition(bytes: Buffer): StoredDefinition | undefined {
  try {
    const { checksum, ...stored } = JSON.parse(bytes.toString()) as StoredDefinition & { checksum: string };
    return checksum === fingerprint(JSON.stringify(stored)) ? stored : undefined;
  } catch {
    return undefined;
  }
}

type Defined = { definition?: StoredDefinition } | undefined;

/**
 * The definition in force, or undefined for a lake that has never had one. `manifest` is undefined where it is lost.
 */
export async function findDefinition(
  lake: Store,
  manifest: Defined | Promise<Defined>,
): Promise<StoredDefinition | undefined> {
  const [found, file] = await Promise.all([manifest, lake.read(DEFINITION_KEY)]);
  const inManifest = found?.definition;
  const copy = file && decodeDefinition(file.bytes);
  if (file && !copy && !inManifest)
    throw new Fault(
      "fatal",
      `${child(lake.root, DEFINITION_KEY)} is damaged, so the lake's definition and its masks are not known. Restore it. ` +
        `Or delete it, repair the lake, and apply ${DEFINITION_FILE} again before any other run.`,
    );
  return copy && copy.revision > (inManifest?.revision ?? 0) ? copy : inManifest;
}
