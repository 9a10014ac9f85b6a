import type { TableName } from "../model/schema.ts";

/** Readers see each file as it is replaced, so each wave refers only to rows of the waves before it. */
export const WAVES = {
  dimensions: ["artists", "users", "time"],
  songs: ["songs"],
  songplays: ["songplays", "events"],
} as const satisfies Record<string, TableName[]>;

/** Rows are taken away in the other direction: those that refer before those that are referred to. */
export const REMOVAL_ORDER: TableName[] = Object.values(WAVES).toReversed().flat();
