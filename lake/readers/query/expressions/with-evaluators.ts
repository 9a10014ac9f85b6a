import type { EvaluatorOf } from "../../../domain/input/evaluation.ts";

/** A batch, its parsed records and what the expressions make of them fit in this, unless a record is huge. */
const LEAST_MEMORY = 256 * 2 ** 20;

interface Need {
  hasExpressions: boolean;
  /** In bytes. */
  memory?: number;
  signal?: AbortSignal;
}

/** Gives `use` what `sourceReader` needs for expressions. Without any, DuckDB is not loaded. */
export async function withEvaluators<T>(
  { hasExpressions, memory = 0, signal = new AbortController().signal }: Need,
  use: (evaluatorOf: EvaluatorOf | undefined) => Promise<T>,
): Promise<T> {
  if (!hasExpressions) return use(undefined);
  const [{ withOwnSqlEngine }, { confine }, { evaluatorOn }] = await Promise.all([
    import("../own-sql/session.ts"),
    import("../attach.ts"),
    import("./evaluator.ts"),
  ]);
  return withOwnSqlEngine({ memory: Math.max(memory, LEAST_MEMORY), signal }, async ({ db }) => {
    await confine(db, {});
    return use((fields) => evaluatorOn(db, fields));
  });
}
