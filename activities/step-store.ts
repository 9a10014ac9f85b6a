import { fingerprint } from "../lake/checksum.ts";
import { child, isS3, isWithin } from "../lake/core/store/location.ts";
import type { Store, Stored } from "../lake/core/store/store.ts";
import { readsInput } from "../lake/domain/run/summary.ts";
import { fingerprintIn } from "../lake/domain/state/arrow-files.ts";
import { sum } from "../lake/lists.ts";
import { forgetAll, MAX_RECENT_FILE_BYTES, recall, remember } from "./recent-files.ts";
import { purgesPast } from "./step.ts";
import type { Attempt, Run } from "./step.ts";

// On S3, a small run's time is mostly requests that wait for each other. Staged and kept files never change once they are
// written, since each is named for its content or belongs to one run. That allows two savings:
//
// 1. A step does not wait for each such write, only for all of them before it ends or looks at the lake in another way.
// 2. A worker reads those that it has seen lately from memory. They are on S3 all the same, where any other worker finds them.

const MAX_BYTES_ON_THE_WAY = 24 * 2 ** 20;
const MAX_BYTES_SHARED = 4 * 2 ** 20;

export interface StepStore {
  lake: Store;
  /** Waits for the writes that are on their way, and throws if one has failed. */
  flush(): Promise<void>;
  /** Call this once the step has succeeded, to let later steps recall what it wrote. */
  share(): void;
}

export function stepStore(store: Store, run: Run, { isRetry }: Pick<Attempt, "isRetry">): StepStore {
  if (!isS3(store.root)) return { lake: store, flush: async () => {}, share() {} };

  const isOfRun = (key: string) => isWithin(key, run.folder);
  const neverChanges = (key: string) => isOfRun(key) || fingerprintIn(key) !== undefined;
  // Maintenance and an overwrite must find out what the lake really holds.
  const trustsKeptFiles = readsInput(run.command) && run.mode === "append";
  const mayRecall = (key: string) => !isRetry && (isOfRun(key) || (trustsKeptFiles && neverChanges(key)));
  const maySave = (bytes: Uint8Array) => bytes.length <= MAX_RECENT_FILE_BYTES && !purgesPast(run) && !run.liftsMasks;
  if (purgesPast(run)) forgetAll();

  /** What this step has written, with the bytes of the first few small files. */
  const written = new Map<string, Uint8Array | undefined>();
  let bytesHeld = 0;
  const onTheWay = new Map<Promise<unknown>, number>();
  const failures: unknown[] = [];

  async function flush(): Promise<void> {
    await Promise.all(onTheWay.keys());
    if (failures.length > 0) throw failures[0];
  }

  async function writeBehind(key: string, bytes: Uint8Array): Promise<boolean> {
    const isFull = () => onTheWay.size >= store.concurrency || sum(onTheWay.values(), Number) > MAX_BYTES_ON_THE_WAY;
    while (isFull()) await Promise.race(onTheWay.keys());
    if (failures.length > 0) throw failures[0];

    const writing: Promise<unknown> = store
      .write(key, bytes)
      .catch((error: unknown) => failures.push(error))
      .finally(() => onTheWay.delete(writing));
    onTheWay.set(writing, bytes.length);
    const isHeld = maySave(bytes) && bytesHeld < MAX_BYTES_SHARED;
    if (isHeld) bytesHeld += bytes.length;
    written.set(key, isHeld ? bytes : undefined);
    return true;
  }

  async function read(key: string): Promise<Stored | undefined> {
    const own = written.get(key);
    const known = own ? Buffer.from(new Uint8Array(own).buffer) : mayRecall(key) && recall(child(store.root, key));
    if (known) return { bytes: known, version: "" };

    if (written.has(key)) await flush();
    const stored = await store.read(key);
    // A damaged file is not worth keeping, and would hide its repair.
    if (stored && mayRecall(key) && maySave(stored.bytes) && fingerprintIn(key) === fingerprint(stored.bytes))
      remember([[child(store.root, key), stored.bytes]]);
    return stored;
  }

  /** The same operation, once all writes have landed. */
  function afterWrites<Args extends unknown[], Result>(operation: (...args: Args) => Promise<Result>) {
    return (...args: Args) => flush().then(() => operation(...args));
  }

  const lake: Store = {
    ...store,
    read,
    write: (key, body, expected) =>
      neverChanges(key) && body instanceof Uint8Array && expected === undefined
        ? writeBehind(key, body)
        : store.write(key, body, expected),
    list: afterWrites(store.list),
    children: afterWrites(store.children),
    stat: afterWrites(store.stat),
    open: afterWrites(store.open),
    create: afterWrites(store.create),
    swap: afterWrites(store.swap),
    remove: afterWrites(store.remove),
    sync: afterWrites(store.sync),
  };
  const share = () =>
    remember([...written].flatMap(([key, bytes]) => (bytes ? [[child(store.root, key), bytes]] : [])));
  return { lake, flush, share };
}
