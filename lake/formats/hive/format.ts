import { parquetColumns } from "../../columns/parquet-footer.ts";
import { tableNamed } from "../../model/schema.ts";
import type { Format } from "../format.ts";
import { emptyPath, isOurPath, partitionPath } from "../paths.ts";
import { publishFile } from "./publish.ts";

/** Plain folders of Parquet, with the partition columns in the path. */
export const hive: Format = {
  writesInPlace: true,
  pathOfSong: (song) => partitionPath("songs", [song.year, song.artist_id]),
  emptyPath,
  stagedShape: (table) => tableNamed(table).columns,
  fileColumns: (table) => parquetColumns(tableNamed(table).columns),
  isOurs: isOurPath,
  async survey(lake, tables) {
    const entries = (await Promise.all(tables.map((table) => lake.list(table)))).flat();
    return { present: entries.map((entry) => ({ ...entry, path: entry.key })), others: [] };
  },
  newKey: () => null,
  write: async (lake, file, fence) => ({ key: null, stats: null, ...(await publishFile(lake, file, fence)) }),
  publish: async () => [],
  inspect: async () => ({ problems: [] }),
};
