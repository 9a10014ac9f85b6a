import pMap from "p-map";
import type { Store } from "./store.ts";

/**
 * Maps items with as many operations in flight as the store likes. After a failure it starts no more, and throws
 * only once the rest have settled: nothing of a failed attempt is still writing when the next one begins.
 */
export async function inFlight<T, R>(
  store: Pick<Store, "concurrency">,
  items: Iterable<T>,
  operation: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  if (store.concurrency === 1) {
    const results: R[] = [];
    for (const item of items) results.push(await operation(item, results.length));
    return results;
  }
  const failures: unknown[] = [];
  const attempt = (item: T, index: number) =>
    failures.length ? undefined : operation(item, index).catch((error: unknown) => void failures.push(error));
  const results = await pMap(items, attempt, { concurrency: store.concurrency });
  if (failures.length) throw failures[0];
  return results as R[];
}
