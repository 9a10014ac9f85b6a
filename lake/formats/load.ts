import type { Format } from "./format.ts";
import { hive } from "./hive/format.ts";
import type { FormatName } from "./names.ts";

/** Only a lake in a format with snapshots pays for loading it. */
export async function loadFormat({ format }: { format?: FormatName | undefined }): Promise<Format> {
  if (!format || format === "hive") return hive;
  const { withSnapshots } = await import("./snapshots/format.ts");
  return withSnapshots(
    format === "iceberg"
      ? (await import("./iceberg/metadata.ts")).iceberg
      : (await import("./delta/metadata.ts")).delta,
  );
}
