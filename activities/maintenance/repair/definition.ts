import { realLocation } from "../../../lake/core/store/location.ts";
import type { Store } from "../../../lake/core/store/store.ts";
import { unlessDamaged } from "../../../lake/damage.ts";
import { declaredColumns, DEFINITION_FILE } from "../../../lake/domain/definition/definition.ts";
import type { Definition } from "../../../lake/domain/definition/definition.ts";
import { maskedFields, withMasksOf } from "../../../lake/domain/definition/masks.ts";
import { assertNoMistakes, faultOfMistakes } from "../../../lake/domain/definition/mistakes.ts";
import { parseDefinition } from "../../../lake/domain/definition/parse.ts";
import { columnsOfKind, shapeInTables } from "../../../lake/domain/model/own-columns.ts";
import { columnsOfRecords, fileTablesOf } from "../../../lake/domain/model/own-tables.ts";
import type { TableName } from "../../../lake/domain/model/schema.ts";
import { perKind } from "../../../lake/domain/model/source-kinds.ts";
import type { BuiltInKind } from "../../../lake/domain/model/source-kinds.ts";
import { readJournal } from "../../../lake/domain/state/journal.ts";
import { lastKnownManifest } from "../../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../../lake/domain/state/manifest.ts";
import { everMasked, revised } from "../../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../../lake/domain/state/stored-definition.ts";
import { some } from "../../../lake/wording.ts";
import {
  requestForDefinition,
  shownByUnknownFiles,
  unexplainedBy,
  withColumnsShown,
  withMasksShown,
} from "../../definition/lost-definition.ts";
import type { Shown } from "../../definition/lost-definition.ts";
import { withMaskKey } from "../../definition/mask-key.ts";
import { forbiddenPlaces, storedAfter } from "../../definition/new-definition.ts";
import { ONLY_OPTIONS } from "../../run.ts";
import type { RequestedRun } from "../../run.ts";
import { listTables } from "../../table-listing.ts";

// Chooses the definition under which a lake is repaired: the one on record, the one that the caller gives, or for a
// lake that has lost one without masks or tables, just the own columns that its files have.

export interface ChosenDefinition {
  stored: StoredDefinition | undefined;
  warnings: string[];
}

interface Known {
  manifest: Manifest | undefined;
  stored: StoredDefinition | undefined;
  /** The caller's definition, unchecked. */
  given: object | undefined;
}

/** A repair removes nothing that the tables hold, and what the definition lacks would go. */
function assertHasAllShown(definition: Definition, { columns, tables, types }: Shown): void {
  const advice = "Give the file that was last applied to the lake, or add it here.";
  assertNoMistakes([
    ...columns
      .filter(({ kind, name }) => !declaredColumns(definition, kind).some((column) => column.name === name))
      .map(({ kind, name, type }) => ({
        at: ["columns", kind],
        problem: `The lake's files have the column ${name}, of the type ${type}, which this definition lacks. ${advice}`,
      })),
    ...[...types].flatMap(([table, shape]) => {
      const declared = shapeInTables(declaredColumns(definition, table));
      const lacking = Object.entries(shape).filter(
        ([name, type]) => declared[name] !== type && Object.hasOwn(definition.tables ?? {}, table),
      );
      return lacking.map(([name, type]) => ({
        at: ["tables", table],
        problem: `The files of ${table} have the column ${name}, of the type ${type.slice(0, -1)}, which this definition lacks. ${advice}`,
      }));
    }),
    ...tables
      .filter((table) => !Object.hasOwn(definition.tables ?? {}, table))
      .map((table) => ({
        at: ["tables"],
        problem: `The lake has the table ${table}, which this definition lacks. ${advice} If it is to go, delete its folder.`,
      })),
  ]);
}

/** Files that the manifest names are not read, so it must say which columns those of a table from files have. */
function withFileTables(shown: Shown, { manifest }: Known, inFolders: TableName[]): Shown {
  const listed = fileTablesOf(manifest?.options).filter(({ name }) => inFolders.includes(name));
  const types = new Map([
    ...listed.map((table) => [table.name, shapeInTables(columnsOfRecords(table))] as const),
    ...shown.types,
  ]);
  return { ...shown, types, tables: [...new Set([...shown.tables, ...types.keys()])] };
}

async function givenDefinition(root: string, { stored, given }: Known, shown: Shown): Promise<ChosenDefinition> {
  const { lake, format: _format, ...written } = parseDefinition(given, process.cwd());
  assertNoMistakes(forbiddenPlaces({ lake, ...written }));
  if (realLocation(lake) !== realLocation(root))
    throw faultOfMistakes([{ at: ["lake"], problem: `This is the definition of ${lake}, and not of ${root}.` }]);
  assertHasAllShown(written, shown);

  // Only `apply` lifts a mask.
  const definition = withMasksOf(written, stored?.definition);
  const before = withColumnsShown(stored, shown);
  const chosen = withMaskKey(root, await storedAfter(before, definition));
  const { hashed, dropped } = maskedFields(chosen.masks);
  const lifted = [...shown.hashed, ...shown.dropped].filter((field) => ![...hashed, ...dropped].includes(field));
  const warnings = lifted.length
    ? [`The lake has had masks on ${some(lifted)}, and this definition has none. The next run stores the real values.`]
    : [];

  // Files of format 3 have no notes, so only the form of a value tells whether it is a hash.
  const unnoted = [
    ...(before.hashed?.unnoted ?? []),
    ...hashed.filter((field) => !everMasked(before).hashed.includes(field)),
  ];
  return { stored: { ...chosen, hashed: chosen.hashed && { ...chosen.hashed, unnoted } }, warnings };
}

function definitionOfColumns(stored: StoredDefinition | undefined, shown: Shown): ChosenDefinition {
  const before = withColumnsShown(stored, shown);
  const { columns } = before;
  const typesOf = (kind: BuiltInKind) =>
    Object.fromEntries(columnsOfKind(before, kind).map(({ name, type }) => [name, type]));
  const definition = { columns: perKind(typesOf) };
  const warning =
    `The lake's definition was lost. The columns ${columns.map(({ name }) => name).join(", ")} are kept, but its inputs and masks ` +
    `are not known, so apply ${DEFINITION_FILE} again before any other run.`;
  return { stored: revised(before, { definition, columns }), warnings: [warning] };
}

/**
 * It changes nothing, and throws if the lake's owner has to give the definition. `requested` says where the tables are.
 */
export async function chooseDefinition(lake: Store, requested: RequestedRun, known: Known): Promise<ChosenDefinition> {
  const run = { ...requested, definition: ONLY_OPTIONS };
  const [found, journal] = await Promise.all([lastKnownManifest(lake), unlessDamaged(readJournal(lake))]);
  const tables = await listTables(lake, run, { ...found, journal });
  const { committed, crashed, inFolders } = await shownByUnknownFiles(lake, run, tables);
  const stored = withMasksShown(lake.root, withMasksShown(lake.root, known.stored, committed), crashed);
  if (known.given) return givenDefinition(lake.root, { ...known, stored }, withFileTables(committed, known, inFolders));

  // What a crashed `apply` wrote is no sign of a lost definition, unless the lake has nothing else.
  const hasRecord = known.manifest !== undefined || known.stored !== undefined;
  const evidence = hasRecord ? [committed] : [committed, crashed];
  const findings = evidence.flatMap((shown) => unexplainedBy(known.stored, shown));
  if (findings.length > 0) throw requestForDefinition(lake.root, [...new Set(findings)]);

  const withColumns = known.stored ? undefined : evidence.find(({ columns }) => columns.length > 0);
  return withColumns ? definitionOfColumns(stored, withColumns) : { stored, warnings: [] };
}
