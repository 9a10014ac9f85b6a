import { isCancellation } from "@temporalio/workflow";
import type { Run } from "../activities/run.ts";
import type { LoadSummary } from "../lake/domain/run/summary.ts";
import type { Warehouse } from "../lake/domain/run/warehouses.ts";
import { messageOf } from "../lake/fault.ts";
import { shellWord } from "../lake/wording.ts";
import { unwrapFailure } from "./failure.ts";
import { step } from "./step.ts";

/** Glue goes first, since Athena's count of the lake's own files is a last check before they are copied elsewhere. */
export async function loadWarehouses({ output, load, retryWindow }: Run): Promise<LoadSummary[]> {
  const loadOne = (warehouse: Warehouse) =>
    step(`load ${warehouse}`, "loadWarehouse", { output, warehouse, retryWindow });
  try {
    const loads = load.includes("glue") ? [await loadOne("glue")] : [];
    // One warehouse's failure is no reason to stop another's load.
    const results = await Promise.allSettled(load.filter((warehouse) => warehouse !== "glue").map(loadOne));
    for (const result of results) {
      if (result.status === "rejected") throw result.reason;
      loads.push(result.value);
    }
    return loads;
  } catch (error) {
    throw unwrapFailure(error, "The lake is up to date, but a warehouse was not loaded.\n");
  }
}

/** Points Glue at the lake's new files. The change is committed by now, so a failure here is a warning. */
export async function refreshGlue({ output }: Run): Promise<{ loads: LoadSummary[]; warnings: string[] }> {
  try {
    const input = { output, warehouse: "glue", retryWindow: 0, isRefresh: true } as const;
    return { loads: [await step("refresh glue", "loadWarehouse", input)], warnings: [] };
  } catch (error) {
    if (isCancellation(error)) throw error;
    const warning =
      `The lake has been loaded into Glue, which was not brought up to date: ${messageOf(unwrapFailure(error))}\n` +
      "If Athena still reads this lake, its queries may fail or give old rows. With the AWS_REGION and GLUE_DATABASE " +
      `of its tables, run: sparkify warehouse glue --lake ${shellWord(output)}`;
    return { loads: [], warnings: [warning] };
  }
}
