import type { Run } from "../activities/step.ts";
import type { Warehouse } from "../lake/run/options.ts";
import type { LoadSummary } from "../lake/run/summary.ts";
import { step } from "./step.ts";

/** Athena's count of the files themselves comes first, as a last check before they are copied elsewhere. */
export async function loadWarehouses({ output, load, retryWindow }: Run): Promise<LoadSummary[]> {
  const loadOne = (warehouse: Warehouse) =>
    step(`load ${warehouse}`, "loadWarehouse", { output, warehouse, retryWindow });
  const glue = load.includes("glue") ? [await loadOne("glue")] : [];
  // One warehouse's failure is no reason to stop another's load.
  const others = await Promise.allSettled(load.filter((warehouse) => warehouse !== "glue").map(loadOne));
  return [
    ...glue,
    ...(await Promise.all(
      others.map((each) => (each.status === "fulfilled" ? each.value : Promise.reject(each.reason))),
    )),
  ];
}
