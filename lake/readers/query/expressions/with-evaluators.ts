import type { EvaluatorOf } from "../../../domain/input/evaluation.ts";

/**
 * A usual batch takes a small part of this. A record that needs more is bad, so the limit is the same on every worker.
 */
const MEMORY = 2 ** 30;

interface Need {
  hasExpressions: boolean;
  signal?: AbortSignal;
}

/** Gives `use` what `sourceReader` needs for expressions. Without any, DuckDB is not loaded. */
export async function withEvaluators<T>(
  { hasExpressions, signal = new AbortController().signal }: Need,
  use: (evaluatorOf: EvaluatorOf | undefined) => Promise<T>,
): Promise<T> {
  if (!hasExpressions) return use(undefined);
  const [{ withOwnSqlEngine }, { confine }, { evaluatorOn }] = await Promise.all([
    import("../own-sql/session.ts"),
    import("../attach.ts"),
    import("./evaluator.ts"),
  ]);
  return withOwnSqlEngine({ memory: MEMORY, signal }, async ({ db }) => {
    await confine(db, {});
    return use((fields) => evaluatorOn(db, fields));
  });
}
