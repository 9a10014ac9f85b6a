// Workflows use this, so it imports nothing. kinds.ts says what each kind is.

export const SOURCE_KINDS = ["songs", "logs"] as const;
export type SourceKind = (typeof SOURCE_KINDS)[number];

export function perKind<T>(valueOf: (kind: SourceKind) => T): Record<SourceKind, T> {
  return Object.fromEntries(SOURCE_KINDS.map((kind) => [kind, valueOf(kind)])) as Record<SourceKind, T>;
}

/** As `perKind`, for values that take a while. They are made side by side. */
export async function awaitPerKind<T>(valueOf: (kind: SourceKind) => Promise<T>): Promise<Record<SourceKind, T>> {
  const values = await Promise.all(SOURCE_KINDS.map(valueOf));
  return perKind((kind) => values[SOURCE_KINDS.indexOf(kind)]!);
}
