import type { Store } from "../../core/store/store.ts";
import { REGISTRATION_KEYS } from "../../domain/run/warehouses.ts";
import type { Catalog } from "../../domain/run/warehouses.ts";

/**
 * A load needs no right to write to the lake.
 * Without it the note is left out, and only the option `load` tells of the catalog.
 */
export async function recordRegistration(lake: Store, catalog: Catalog, place: object): Promise<void> {
  await lake.write(REGISTRATION_KEYS[catalog], Buffer.from(JSON.stringify(place))).catch(() => {});
}
