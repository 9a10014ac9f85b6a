import type { LoadSummary } from "../../lake/domain/run/summary.ts";
import type { Warehouse } from "../../lake/domain/run/warehouses.ts";
import { openLake } from "../leased.ts";
import type { Run } from "../run.ts";
import type { Attempt } from "../step.ts";

/** Brings one warehouse up to the lake's last commit. Its settings and secrets are in this worker's environment. */
export async function loadWarehouse(
  attempt: Attempt,
  input: Pick<Run, "output" | "retryWindow"> & { warehouse: Warehouse; isRefresh?: boolean },
): Promise<LoadSummary> {
  const { load } = await import("../../lake/readers/warehouse/load.ts");
  const { warehouse, output, isRefresh } = input;
  return load(warehouse, await openLake(output, attempt.signal), { ...attempt, full: false, isRefresh });
}
