import { loadRows } from "../../lake/state/arrow-files.ts";
import { ERASED_KEY, saveErased } from "../../lake/state/erased.ts";
import { filesOfHistory, loadHistory } from "../../lake/state/history.ts";
import { JOURNAL_KEY } from "../../lake/state/journal.ts";
import { ATHENA_RESULTS, DAMAGED, FAILED_KEY, KEPT, PARTS } from "../../lake/state/kept.ts";
import { releaseLease } from "../../lake/state/lease.ts";
import { filesOfLists } from "../../lake/state/listed-files.ts";
import { encodeManifest, FORMAT_VERSION, MANIFEST_COPY_KEY } from "../../lake/state/manifest.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import { dropCachedLake } from "../../lake/store/cache-folder.ts";
import { isWithin } from "../../lake/store/location.ts";
import { TEMPORARY } from "../../lake/store/store.ts";
import { RECEIPTS, RUNS } from "../staging.ts";
import { isErasing, leased } from "../step.ts";
import type { Run } from "../step.ts";

/** Deletes all that the committed manifest and its history do not need, the leavings of dead runs included. */
export const cleanUp = leased(async ({ lake, assertLease }, { run, manifest }: { run: Run; manifest: Manifest }) => {
  const [parts, states, listing] = await Promise.all([
    loadRows(lake, manifest.lists.parts, PARTS),
    loadHistory(lake, manifest),
    lake.list("_lake"),
  ]);
  const needed = new Set([
    ...(await filesOfLists(lake, manifest.lists)),
    ...parts.map((part) => part.file),
    ...filesOfHistory(states),
  ]);
  const swept = [RECEIPTS, KEPT, RUNS, TEMPORARY, ATHENA_RESULTS, FAILED_KEY, ...(isErasing(run) ? [DAMAGED] : [])];
  const unneeded = listing
    .map((entry) => entry.key)
    .filter((key) => !needed.has(key) && swept.some((each) => isWithin(key, each)));
  await assertLease("now");
  if (manifest.erased) await saveErased(lake, ERASED_KEY, manifest.erased).then(() => lake.sync([ERASED_KEY]));
  if (manifest.formatVersion === FORMAT_VERSION) await lake.write(MANIFEST_COPY_KEY, encodeManifest(manifest));
  await lake.remove([JOURNAL_KEY, ...unneeded]);
  if (isErasing(run)) await dropCachedLake(lake.root);
  await releaseLease(lake, run);
});

/** Lets go of the lake after a failure or a dry run. The journal and finished extracts stay, for the next run to take up. */
export const abandonRun = leased(async ({ lake, assertLease }, { run }: { run: Run }) => {
  try {
    const staged = await lake.list(RUNS);
    await assertLease("now");
    await lake.remove(staged.map((entry) => entry.key));
  } finally {
    await releaseLease(lake, run);
  }
});
