import { child, isS3, isWithin } from "../../lake/core/store/location.ts";
import type { Body, Store, Stored } from "../../lake/core/store/store.ts";
import { readsInput } from "../../lake/domain/run/commands.ts";
import { fingerprintIn } from "../../lake/domain/state/arrow-files.ts";
import { purgesPast, readsHiddenValues } from "../run.ts";
import type { DefinedRun, RequestedRun } from "../run.ts";
import type { Attempt } from "../step.ts";
import { emptyCacheFile } from "./cache-file.ts";
import { withEarlySync } from "./early-sync.ts";
import { RecentFiles } from "./recent-files.ts";
import { WritesBehind } from "./writes-behind.ts";

// The lake as a step sees it. In a folder, the step flushes its large files early.
//
// Staged and kept files never change once they are written, since each is named for its content or belongs to one run.
// On S3, that allows two savings:
//
// 1. A step does not wait for each such write, only for all of them before it ends or looks at the lake in another way.
// 2. A worker reads those that it has seen lately from its cache.
//    They are on S3 all the same, where any other worker finds them.

export interface StepStore {
  lake: Store;
  /** Waits for the writes that are on their way, and throws if one has failed. */
  flush(): Promise<void>;
  /** Call this once the step has succeeded, to let later steps recall what it wrote and read. */
  share(): void;
}

export function stepStore(
  store: Store,
  run: RequestedRun & Partial<DefinedRun>,
  { isRetry, cache }: Attempt,
): StepStore {
  if (!isS3(store.root)) return { ...withEarlySync(store, run), share() {} };

  const isOfRun = (key: string) => isWithin(key, run.folder);
  const isNamedForContent = (key: string) => fingerprintIn(key) !== undefined;
  // Maintenance, an overwrite and a retry must find out what the lake really holds.
  const trustsKeptFiles = readsInput(run.command) && run.mode === "append";
  const trustsOtherSteps = (key: string) => !isRetry && (isOfRun(key) || trustsKeptFiles);

  // Nothing of an erased user, or of a value that is masked, may linger in the cache.
  if (cache && purgesPast(run)) emptyCacheFile(cache);
  const recent = new RecentFiles(
    purgesPast(run) || (run.definition && readsHiddenValues(run.definition)) ? undefined : cache,
  );
  const writes = new WritesBehind(store);

  async function write(key: string, body: Body, expected?: string | null): Promise<boolean> {
    const neverChanges = isOfRun(key) || isNamedForContent(key);
    if (!neverChanges || !(body instanceof Uint8Array) || expected !== undefined)
      return store.write(key, body, expected);
    await writes.add(key, body);
    recent.remember(child(store.root, key), body);
    return true;
  }

  async function read(key: string): Promise<Stored | undefined> {
    const url = child(store.root, key);
    const copy = recent.recall(url, { fromOtherSteps: trustsOtherSteps(key) });
    if (copy) return copy;

    if (writes.has(key)) await writes.flush();
    const stored = await store.read(key);
    if (stored && isNamedForContent(key) && trustsOtherSteps(key)) recent.remember(url, stored.bytes);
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
  return { lake, flush: () => writes.flush(), share: () => recent.share() };
}
