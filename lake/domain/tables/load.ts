import type { FormatName } from "../../core/formats/names.ts";
import type { Format } from "./format.ts";
import { hive } from "./hive/format.ts";

/** The code for Iceberg and Delta is imported only by a lake that uses it. */
export async function loadFormat({ format }: { format?: FormatName | undefined }): Promise<Format> {
  if (!format || format === "hive") return hive;

  const { withSnapshots } = await import("./snapshots/format.ts");
  if (format === "iceberg") {
    const { iceberg } = await import("../../core/formats/iceberg/metadata.ts");
    return withSnapshots(iceberg);
  }
  const { delta } = await import("../../core/formats/delta/metadata.ts");
  return withSnapshots(delta);
}
