import { CancellationScope } from "@temporalio/workflow";

type Results<Branches> = { [K in keyof Branches]: Branches[K] extends () => infer R ? Awaited<R> : never };

/** Runs branches side by side. The first failure cancels the others, and is thrown once they have all stopped. */
export async function together<const Branches extends readonly (() => unknown)[]>(branches: Branches) {
  const scope = new CancellationScope();
  const failures: unknown[] = [];
  const guarded = async (branch: () => unknown) => {
    try {
      return await branch();
    } catch (error) {
      failures.push(error);
      scope.cancel();
      return undefined;
    }
  };
  const results = await scope.run(() => Promise.all(branches.map(guarded)));
  if (failures.length) throw failures[0];
  return results as Results<Branches>;
}

/** Runs branches one after the other. */
export async function inTurn<const Branches extends readonly (() => unknown)[]>(branches: Branches) {
  const results: unknown[] = [];
  for (const branch of branches) results.push(await branch());
  return results as Results<Branches>;
}
