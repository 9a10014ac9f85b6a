// Every run follows one `Definition`, which comes from its flags or from a file. This is all that depends on which.

interface Traits {
  /** Whether a run works out by itself that its input has moved. Otherwise it must be told. */
  infersMoves: boolean;
  /**
   * Whether a run's flags and a repair's findings change the definition.
   * Otherwise `--logs` and `--songs` are a backfill.
   */
  followsRuns: boolean;
  /** Whether the lake keeps a copy of it, and of the record of its inputs, outside `_lake/`. */
  outlastsState: boolean;
}

export const DEFINED_BY = {
  flags: { infersMoves: true, followsRuns: true, outlastsState: false },
  file: { infersMoves: false, followsRuns: false, outlastsState: true },
} satisfies Record<string, Traits>;

export type DefinedBy = keyof typeof DEFINED_BY;

/** `stored` is what a lake, or one of its states, has stored of a definition. */
export const definedByOf = (stored: { definition?: object } | undefined): DefinedBy =>
  stored?.definition ? "file" : "flags";
