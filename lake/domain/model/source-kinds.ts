// Workflows use this, so it imports nothing. kinds.ts says what each kind is.

/** The kinds that every lake has. Each table from files is a further one, under the table's name. */
export const SOURCE_KINDS = ["songs", "logs"] as const;
export type BuiltInKind = (typeof SOURCE_KINDS)[number];
export type SourceKind = BuiltInKind | (string & {});

export const isBuiltInKind = (kind: SourceKind): kind is BuiltInKind => SOURCE_KINDS.includes(kind as BuiltInKind);

export function perKind<T>(valueOf: (kind: BuiltInKind) => T): Record<BuiltInKind, T> {
  return Object.fromEntries(SOURCE_KINDS.map((kind) => [kind, valueOf(kind)])) as Record<BuiltInKind, T>;
}

/** Each built-in kind is extracted in a stage of its own, and the tables from files share one. */
export const EXTRACT_STAGES = [...SOURCE_KINDS, "tables"] as const;
export const stageOf = (kind: SourceKind) => (isBuiltInKind(kind) ? kind : "tables");

/** A plan that reads no file of a table lacks that stage. */
export type PerStage<T> = Record<BuiltInKind, T> & { tables?: T };
