import { measure } from "../../../checksum.ts";
import { pickShape } from "../../../core/columns/frame.ts";
import type { Shape } from "../../../core/columns/frame.ts";
import { inFlight } from "../../../core/store/in-flight.ts";
import type { Entry, Store } from "../../../core/store/store.ts";
import { isOurPath, periodOfPath, tableOfPath } from "../../layout/paths.ts";
import { periodAt } from "../../model/periods.ts";
import { isBuiltIn, isDaily, TABLES } from "../../model/schema.ts";
import type { TableFile } from "../../state/kept.ts";
import { lastCommitTime } from "../known-commits.ts";
import type { KnownPast } from "../known-commits.ts";

/** Whether a file reads as one that a run wrote: it has the table's key, and rows of the day that its name says. */
async function holdsRows(lake: Store, path: string): Promise<boolean> {
  const table = tableOfPath(path);
  const { readBack, readFooter } = await import("../read-back.ts");
  if (!isBuiltIn(table))
    return !path.endsWith("/empty.parquet") && (await readFooter(lake, path))?.note?.table === table;

  const { columns, key }: { columns: Shape; key: string } = TABLES[table];
  const frames = await readBack(lake, path, pickShape(columns, isDaily(table) ? [key, "start_time"] : [key]));
  const period = periodOfPath(path);
  for await (const frame of frames?.() ?? []) {
    if (frame.rows === 0) continue;
    return period === undefined || periodAt((frame.columns.start_time as Float64Array)[0]!, period) === period;
  }
  return false;
}

async function hasOtherBytes(lake: Store, file: TableFile): Promise<boolean> {
  const opened = await lake.open(file.path);
  return opened !== undefined && (await measure(opened.chunks)).checksum !== file.checksum;
}

/**
 * Hive's layout records no commits, so the files themselves must tell. One is read only if the manifest lacks it, has
 * another size for it, or is older than it.
 */
export async function findNewerFiles(lake: Store, entries: Entry[], files: TableFile[], past: KnownPast) {
  const published = new Map(files.map((file) => [file.path, file]));
  const committedAt = lastCommitTime(past);
  const unexplained = entries.filter(({ key, size, modifiedAt = Infinity }) => {
    const isAsCommitted = published.get(key)?.bytes === size && modifiedAt <= committedAt;
    return !isAsCommitted && !past.journal.has(key) && isOurPath(key);
  });
  const newer: string[] = [];
  const altered: string[] = [];
  await inFlight({ concurrency: Math.min(16, lake.concurrency) }, unexplained, async ({ key, size }) => {
    const file = published.get(key);
    if (file?.bytes === size) {
      if (await hasOtherBytes(lake, file)) altered.push(key);
    } else if (await holdsRows(lake, key)) {
      newer.push(key);
    }
  });
  return { newer, altered };
}
