import { child } from "../../core/store/location.ts";
import { Damage } from "../../damage.ts";
import { loadFormat } from "../../domain/tables/load.ts";
import type { PerTable, TableName } from "../../domain/model/schema.ts";
import { JOURNAL_KEY } from "../../domain/state/journal.ts";
import { busy, liveHolder } from "../../domain/state/lease.ts";
import { hasMovedOn } from "../../domain/state/snapshot.ts";
import type { Snapshot } from "../../domain/state/snapshot.ts";
import { Fault } from "../../fault.ts";
import { digits } from "../../wording.ts";

/** A load takes no lease. It looks before it begins and before it commits that the files are those of its snapshot. */
export async function assertSettled(snapshot: Snapshot): Promise<void> {
  const { lake } = snapshot;
  if (await lake.stat(JOURNAL_KEY)) {
    const holder = await liveHolder(lake);
    throw holder
      ? busy(lake, holder)
      : new Fault("blocked", `A run on ${lake.root} was left unfinished. Run it again first.`);
  }
  if (await hasMovedOn(snapshot))
    throw new Fault("passing", `A run committed to ${lake.root} during the load. Load again.`);
}

export function assertCounts(
  warehouse: string,
  counted: PerTable<number>,
  { manifest }: Snapshot,
  remedy: string,
): void {
  const { tables } = manifest.runs[0];
  const differences = Object.keys(counted)
    .filter((table) => counted[table] !== (tables[table]?.rows ?? 0))
    .map(
      (table) =>
        `${table} has ${digits(counted[table]!)} rows there and ${digits(tables[table]?.rows ?? 0)} in the manifest`,
    );
  if (differences.length)
    throw new Fault("blocked", `${warehouse} disagrees with the lake: ${differences.join("; ")}.\n${remedy}`);
}

/**
 * The file by which a catalog finds an Iceberg table.
 * It throws unless the metadata of an Iceberg or Delta table is as the manifest has it.
 */
export async function inspectedEntry(snapshot: Snapshot, table: TableName): Promise<string | undefined> {
  const { lake, manifest } = snapshot;
  const { problems, entry } = await (await loadFormat(manifest.options)).inspect(snapshot, table);
  if (problems.length === 0) return entry && child(lake.root, entry);
  await assertSettled(snapshot);
  throw new Damage(lake.root, `${child(lake.root, table)} is not as the manifest has it: ${problems.join("; ")}.`);
}
