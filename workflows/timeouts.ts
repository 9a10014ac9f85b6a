import type * as activities from "../activities/index.ts";

export type StepName = keyof typeof activities;

/** How long one attempt of each step may take. */
export const TIMEOUTS: Record<StepName, `${number} ${"minutes" | "hours"}`> = {
  planRun: "2 hours",
  planApply: "2 hours",
  // One source file is never split, and may be of any size.
  extract: "12 hours",
  prune: "6 hours",
  // It may have to search every kept file for erased users, or write each again under a new mask.
  gatherExtracts: "48 hours",
  sortSongs: "60 minutes",
  buildSongShards: "60 minutes",
  buildArtistShards: "60 minutes",
  buildSongs: "60 minutes",
  buildUsers: "60 minutes",
  buildTime: "6 hours",
  joinSongplays: "12 hours",
  checkDays: "6 hours",
  checkTables: "30 minutes",
  planSql: "30 minutes",
  runQuery: "12 hours",
  gatherSql: "30 minutes",
  planWrites: "30 minutes",
  writeFiles: "6 hours",
  trimTables: "6 hours",
  commitRun: "60 minutes",
  previewRun: "30 minutes",
  planRollback: "6 hours",
  planConvert: "2 hours",
  planForget: "2 hours",
  planErase: "2 hours",
  eraseRows: "12 hours",
  gatherErasure: "6 hours",
  // These two may each read the whole lake.
  planRepair: "48 hours",
  recoverRows: "48 hours",
  loadWarehouse: "12 hours",
  tryRun: "2 minutes",
  abandonRun: "5 minutes",
};
