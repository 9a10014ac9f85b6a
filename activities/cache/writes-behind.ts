import type { Store } from "../../lake/core/store/store.ts";
import { sum } from "../../lake/lists.ts";

const MAX_BYTES_ON_THE_WAY = 24 * 2 ** 20;

/** Writes that a step has not waited for. */
export class WritesBehind {
  readonly #store: Store;
  readonly #onTheWay = new Map<Promise<unknown>, { key: string; length: number }>();
  readonly #failures: unknown[] = [];

  constructor(store: Store) {
    this.#store = store;
  }

  /** Returns once the write has begun. */
  async add(key: string, bytes: Uint8Array): Promise<void> {
    while (this.#isFull()) await Promise.race(this.#onTheWay.keys());
    if (this.#failures.length > 0) throw this.#failures[0];

    const writing: Promise<unknown> = this.#store
      .write(key, bytes)
      .catch((error: unknown) => this.#failures.push(error))
      .finally(() => this.#onTheWay.delete(writing));
    this.#onTheWay.set(writing, { key, length: bytes.length });
  }

  has(key: string): boolean {
    return [...this.#onTheWay.values()].some((write) => write.key === key);
  }

  async flush(): Promise<void> {
    await Promise.all(this.#onTheWay.keys());
    if (this.#failures.length > 0) throw this.#failures[0];
  }

  #isFull(): boolean {
    const bytes = sum(this.#onTheWay.values(), ({ length }) => length);
    return this.#onTheWay.size >= this.#store.concurrency || bytes > MAX_BYTES_ON_THE_WAY;
  }
}
