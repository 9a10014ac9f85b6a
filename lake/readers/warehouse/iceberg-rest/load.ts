import { isDeepStrictEqual } from "node:util";
import { loadPlaces, PLACES_KEY, warningOfPlace } from "./places.ts";
import { versionIn, versionKey } from "../../../core/formats/iceberg/versions.ts";
import { child } from "../../../core/store/location.ts";
import { perTable } from "../../../domain/model/schema.ts";
import type { TableName } from "../../../domain/model/schema.ts";
import { assertLoadable } from "../../../domain/run/warehouses.ts";
import type { Snapshot } from "../../../domain/state/snapshot.ts";
import { Fault } from "../../../fault.ts";
import { assertCounts, assertSettled, inspectedEntry } from "../consistency.ts";
import { ownTablesOf, tablesToLoad } from "../loading.ts";
import type { Loaded, LoadOptions } from "../loading.ts";
import { recordRegistration } from "../registration.ts";
import { Namespace } from "./namespace.ts";
import type { Registered } from "./namespace.ts";
import { surveyNamespace } from "./ownership.ts";

/** A catalog may keep a version under a name of its own, so the version's number tells. */
function isAt({ metadata, "metadata-location": file }: Registered, table: TableName, entry: string): boolean {
  const root = metadata.location.slice(0, -table.length - 1);
  return entry === file || entry === child(root, versionKey(table, versionIn(metadata)));
}

function rowsOf({ metadata }: Registered): number {
  const current = metadata.snapshots?.find((each) => each["snapshot-id"] === metadata["current-snapshot-id"]);
  return Number(current?.summary["total-records"] ?? 0);
}

/**
 * Points the catalog at each table's current version, and takes out the tables that the lake no longer has as Iceberg.
 */
export async function loadCatalog(
  snapshot: Snapshot,
  { report, signal, isRefresh, full }: LoadOptions,
): Promise<Loaded> {
  const { lake, manifest } = snapshot;
  const isIceberg = manifest.options.format === "iceberg";
  const places = await loadPlaces(lake);
  if (!isRefresh && places.length === 0) assertLoadable(["iceberg-rest"], manifest.options.format);

  const namespace = await Namespace.open(signal);
  const here = { uri: namespace.uri, namespace: namespace.name };
  const elsewhere = places.filter((place) => !isDeepStrictEqual(place, here));
  const own = ownTablesOf(snapshot);
  const survey = await surveyNamespace(namespace, lake, manifest, [...own.present, ...own.former]);
  if (isRefresh && !survey.isOfLake)
    throw new Fault(
      "blocked",
      `The namespace ${namespace.name} has no tables of this lake. If none is to have them, delete ${child(lake.root, PLACES_KEY)}.`,
    );
  const { tables, warnings } = tablesToLoad(snapshot.tables.includes("events"), survey.catalog, own.present);
  const wanted = isIceberg ? tables.filter((table) => snapshot.tables.includes(table)) : [];

  if (!survey.exists && isIceberg) await namespace.create();
  // This comes first, so that a load which is cut off is finished by the next command.
  await recordRegistration(lake, "iceberg-rest", [...elsewhere, here]);
  let changes = 0;
  const counts = new Map<TableName, number>();
  for (const table of wanted) {
    report(`registering ${table}`);
    const entry = (await inspectedEntry(snapshot, table))!;
    let { registered } = survey.found[table]!;
    if (full || !registered || !isAt(registered, table, entry)) {
      const isNew = survey.found[table]!.owner === "nobody";
      registered = await (isNew ? namespace.register(table, entry) : namespace.replace(table, entry));
      changes++;
    }
    counts.set(table, rowsOf(registered));
  }
  for (const [table, { owner }] of Object.entries(survey.found)) {
    if (owner !== "ours" || wanted.includes(table)) continue;
    await namespace.drop(table);
    changes++;
  }
  if (!isIceberg) {
    await (elsewhere.length > 0 ? recordRegistration(lake, "iceberg-rest", elsewhere) : lake.remove([PLACES_KEY]));
    warnings.push(
      `The lake is no longer Iceberg, so its tables have left the namespace ${namespace.name}. If load has iceberg-rest, take it out, since runs refuse it from now on.`,
    );
  }
  if (changes > 0) warnings.push(...elsewhere.map((place) => warningOfPlace(lake, place)));

  const rows = perTable((table) => counts.get(table)!, wanted);
  await assertSettled(snapshot);
  assertCounts("The catalog", rows, snapshot, "Register the tables again with: sparkify warehouse iceberg-rest --full");
  return {
    target: `Iceberg REST namespace ${namespace.name}`,
    rows,
    changes,
    warnings: [...warnings, ...survey.warnings],
  };
}
