import { fingerprint } from "../../lake/checksum.ts";
import { isCacheOn } from "../../lake/core/store/s3/settings.ts";
import type { Stored } from "../../lake/core/store/store.ts";
import { fingerprintIn } from "../../lake/domain/state/arrow-files.ts";
import { readCopy, writeCopy } from "./cache-file.ts";
import type { CacheFile, Extent } from "./cache-file.ts";
import { SharedMap } from "./shared-map.ts";

interface Copy extends Extent {
  fingerprint: string;
}

const MAX_FILES = 20_000;

/** The copies that finished steps have left in the worker's cache file, by their URLs. */
const shared = new SharedMap<Copy>("recent files", MAX_FILES);

/** A step's view of the files that its worker has lately written to S3 or read from there. */
export class RecentFiles {
  readonly #cache: CacheFile | undefined;
  /** This step's copies. Other steps learn of them only once it has succeeded, when all its files are on S3. */
  readonly #ofThisStep = new Map<string, Copy>();

  constructor(cache: CacheFile | undefined) {
    this.#cache = isCacheOn() ? cache : undefined;
  }

  remember(url: string, bytes: Uint8Array): void {
    const extent = this.#cache && writeCopy(this.#cache, bytes);
    // A file that is named for its content must match that name, so a damaged one is never recalled.
    if (extent) this.#ofThisStep.set(url, { ...extent, fingerprint: fingerprintIn(url) ?? fingerprint(bytes) });
  }

  /** Gives the file if an intact copy is still there. */
  recall(url: string, { fromOtherSteps }: { fromOtherSteps: boolean }): Stored | undefined {
    const copy = this.#ofThisStep.get(url) ?? (fromOtherSteps ? shared.get(url) : undefined);
    if (!copy || !this.#cache) return undefined;
    const bytes = readCopy(this.#cache, copy);
    return fingerprint(bytes) === copy.fingerprint ? { bytes, version: "", fingerprint: copy.fingerprint } : undefined;
  }

  share(): void {
    shared.setAll(this.#ofThisStep);
  }
}
