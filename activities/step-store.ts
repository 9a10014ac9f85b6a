import { fingerprint } from "../lake/checksum.ts";
import { child, isS3, isWithin } from "../lake/core/store/location.ts";
import type { Body, Store, Stored } from "../lake/core/store/store.ts";
import { readsInput } from "../lake/domain/run/summary.ts";
import { fingerprintIn } from "../lake/domain/state/arrow-files.ts";
import { sum } from "../lake/lists.ts";
import { forgetAll, recall, remember } from "./recent-files.ts";
import { purgesPast } from "./step.ts";
import type { Attempt, Run } from "./step.ts";

// On S3, a small run's time is mostly requests that wait for each other. Staged and kept files never change once they are
// written, since each is named for its content or belongs to one run. That allows two savings:
//
// 1. A step does not wait for each such write, only for all of them before it ends or looks at the lake in another way.
// 2. A worker reads those that it has seen lately from memory. They are on S3 all the same, where any other worker finds them.

const MAX_BYTES_ON_THE_WAY = 24 * 2 ** 20;
/** A step that handles more than this is part of a large run, whose files would only push each other out of memory. */
const MAX_BYTES_SHARED = 16 * 2 ** 20;
const SMALL_BYTES = 64 * 1024;

export interface StepStore {
  lake: Store;
  /** Waits for the writes that are on their way, and throws if one has failed. */
  flush(): Promise<void>;
  /** Call this once the step has succeeded, to let later steps recall what it wrote and read. */
  share(): void;
}

/** Writes that a step has not waited for. */
class WritesBehind {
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

/** The files that a step has written or read, as long as they are few. Beyond that, it keeps only the small ones. */
class SeenFiles {
  readonly files = new Map<string, Uint8Array>();
  #largeBytes = 0;
  #smallBytes = 0;

  get isFull(): boolean {
    return this.#largeBytes > MAX_BYTES_SHARED;
  }

  add(url: string, bytes: Uint8Array): void {
    const isSmall = bytes.length <= SMALL_BYTES;
    if (isSmall) this.#smallBytes += bytes.length;
    else this.#largeBytes += bytes.length;

    if ((isSmall ? this.#smallBytes : this.#largeBytes) <= MAX_BYTES_SHARED) {
      this.files.set(url, new Uint8Array(bytes));
    } else if (!isSmall) {
      for (const [each, { length }] of this.files) if (length > SMALL_BYTES) this.files.delete(each);
    }
  }
}

export function stepStore(store: Store, run: Run, { isRetry }: Pick<Attempt, "isRetry">): StepStore {
  if (!isS3(store.root)) return { lake: store, flush: async () => {}, share() {} };

  const isOfRun = (key: string) => isWithin(key, run.folder);
  const neverChanges = (key: string) => isOfRun(key) || fingerprintIn(key) !== undefined;
  // Maintenance and an overwrite must find out what the lake really holds.
  const trustsKeptFiles = readsInput(run.command) && run.mode === "append";
  const mayRecall = (key: string) => !isRetry && (isOfRun(key) || (trustsKeptFiles && neverChanges(key)));
  // Nothing of an erased user, or of a value that is masked, may linger in memory.
  const mayKeep = !purgesPast(run) && !run.liftsMasks;
  if (purgesPast(run)) forgetAll();

  const writes = new WritesBehind(store);
  const seen = new SeenFiles();

  async function write(key: string, body: Body, expected?: string | null): Promise<boolean> {
    if (!neverChanges(key) || !(body instanceof Uint8Array) || expected !== undefined)
      return store.write(key, body, expected);
    await writes.add(key, body);
    if (mayKeep) seen.add(child(store.root, key), body);
    return true;
  }

  async function read(key: string): Promise<Stored | undefined> {
    const url = child(store.root, key);
    const known = seen.files.get(url) ?? (mayRecall(key) ? recall(url) : undefined);
    // A frame takes over the memory that it is read from, so it gets a copy.
    if (known) return { bytes: Buffer.from(new Uint8Array(known).buffer), version: "" };

    if (writes.has(key)) await writes.flush();
    const stored = await store.read(key);
    // Only an intact file is remembered. A damaged one would be recalled even after a repair had replaced it.
    const isWorthKeeping = stored && mayKeep && mayRecall(key) && !seen.isFull;
    if (isWorthKeeping && fingerprintIn(key) === fingerprint(stored.bytes)) seen.add(url, stored.bytes);
    return stored;
  }

  /** The same operation, once all writes have landed. */
  function afterWrites<Args extends unknown[], Result>(operation: (...args: Args) => Promise<Result>) {
    return (...args: Args) => writes.flush().then(() => operation(...args));
  }

  const lake: Store = {
    ...store,
    read,
    write,
    list: afterWrites(store.list),
    children: afterWrites(store.children),
    stat: afterWrites(store.stat),
    open: afterWrites(store.open),
    create: afterWrites(store.create),
    swap: afterWrites(store.swap),
    remove: afterWrites(store.remove),
    sync: afterWrites(store.sync),
  };
  return { lake, flush: () => writes.flush(), share: () => remember([...seen.files]) };
}
