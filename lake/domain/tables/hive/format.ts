import { parquetColumns } from "../../../core/columns/parquet-footer.ts";
import { emptyPath, isOurPath } from "../../layout/paths.ts";
import type { Format } from "../format.ts";
import { findNewerFiles } from "./newer-files.ts";
import { publishFile } from "./publish.ts";

/** Plain folders of Parquet, with the partition columns in the path. */
export const hive: Format = {
  writesInPlace: true,
  partitionsSongs: true,
  emptyPath,
  stagedShape: (table) => table.columns,
  fileColumns: (table) => parquetColumns(table.columns),
  isOurs: isOurPath,
  async survey(lake, tables, committed) {
    const entries = (await Promise.all(tables.map((table) => lake.list(table)))).flat();
    const unknown = committed?.past
      ? await findNewerFiles(lake, entries, committed.files, committed.past)
      : { newer: [], altered: [] };
    return { present: entries.map((entry) => ({ ...entry, path: entry.key })), others: [], tableIds: {}, ...unknown };
  },
  newKey: () => null,
  write: async (lake, file, fence) => ({ key: null, stats: null, ...(await publishFile(lake, file, fence)) }),
  publish: async () => [],
  inspect: async () => ({ problems: [] }),
};
