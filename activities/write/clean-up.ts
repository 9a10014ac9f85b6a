import { loadRows } from "../../lake/state/arrow-files.ts";
import { JOURNAL_KEY } from "../../lake/state/journal.ts";
import { ATHENA_RESULTS, KEPT, PARTS } from "../../lake/state/kept.ts";
import { releaseLease } from "../../lake/state/lease.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import { TEMPORARY } from "../../lake/store/local/write.ts";
import { RECEIPTS, RUNS } from "../staging.ts";
import { leased } from "../step.ts";
import type { Run } from "../step.ts";

/** Deletes all that the committed manifest does not need, the leavings of dead runs included. */
export const cleanUp = leased(async ({ lake, assertLease }, { run, manifest }: { run: Run; manifest: Manifest }) => {
  const parts = await loadRows(lake, manifest.lists.parts, PARTS);
  const needed = new Set([...Object.values(manifest.lists), ...parts.map((part) => part.file)]);
  const listings = await Promise.all(
    [RECEIPTS, KEPT, RUNS, TEMPORARY, ATHENA_RESULTS].map((folder) => lake.list(folder)),
  );
  const unneeded = listings
    .flat()
    .map((entry) => entry.key)
    .filter((key) => !needed.has(key));
  await assertLease("now");
  await lake.remove([JOURNAL_KEY, ...unneeded]);
  await releaseLease(lake, run);
});

/** Lets go of the lake after a failure. The journal and finished extracts stay, for the next run to take up. */
export const abandonRun = leased(async ({ lake, assertLease }, { run }: { run: Run }) => {
  try {
    const staged = await lake.list(RUNS);
    await assertLease("now");
    await lake.remove(staged.map((entry) => entry.key));
  } finally {
    await releaseLease(lake, run);
  }
});
