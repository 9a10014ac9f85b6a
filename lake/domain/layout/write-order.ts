import type { BuiltInName } from "../model/schema.ts";

/**
 * Readers see each file as it is replaced, so each wave refers only to rows of the waves before it.
 * A lake's own tables come last.
 */
export const WAVES = {
  dimensions: ["artists", "users", "time"],
  songs: ["songs"],
  songplays: ["songplays", "events"],
} as const satisfies Record<string, BuiltInName[]>;

/** Rows are taken away in the other direction: those that refer before those that are referred to. */
export const REMOVAL_ORDER: BuiltInName[] = Object.values(WAVES).toReversed().flat();
