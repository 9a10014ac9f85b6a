import { toRows } from "../../lake/core/columns/frame.ts";
import { removeEmptyTree } from "../../lake/core/store/local/write.ts";
import { isS3 } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { previewKey } from "../../lake/domain/changes/preview.ts";
import { membersAt } from "../../lake/domain/input/members.ts";
import { maskedAs } from "../../lake/domain/model/fields.ts";
import { fileTablesOf } from "../../lake/domain/model/own-tables.ts";
import { KEPT_REJECTS } from "../../lake/domain/model/records.ts";
import { BUILT_IN, TABLE_NAMES, tableNamed } from "../../lake/domain/model/schema.ts";
import { readsInput } from "../../lake/domain/run/commands.ts";
import { findFrame, loadFrame, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { CHECK_FAILURES, CHECK_FAILURES_KEY, FAILED_KEY, OUTGOING, PARTS } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { LEASE_KEY, releaseLease } from "../../lake/domain/state/lease.ts";
import { FAILED_RUNS_KEY, recordFailedRun } from "../../lake/domain/state/failed-runs.ts";
import type { FaultDetails } from "../../lake/fault.ts";
import { findManifest, MANIFEST_KEY } from "../../lake/domain/state/manifest.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { fieldInTable } from "../../lake/domain/tables/file-note.ts";
import { withoutText } from "../definition/masking.ts";
import { saveParts } from "../extract/parts.ts";
import { leased } from "../leased.ts";
import { hasErasures, readsHiddenValues } from "../run.ts";
import type { Run } from "../run.ts";
import { RUNS, uncommittedExtracts } from "../staging.ts";
import { neededBy, unneededKeys } from "./clean-up.ts";

// The end of a run that does not commit. Its extracts usually stay, for the next run to take up.
// What it has found wrong always stays, since its message points to the views `failed_records` and `check_failures`.

const WITHHELD = "(withheld, since the lake has masks)";
const MAY_HAVE_EXPIRED = JSON.stringify("(withheld, since it may be from a day that has expired)");

/** A query may have made any other column from a masked one. */
function withUnmaskedColumns(json: string, stored: StoredDefinition | undefined): string {
  const masked = stored?.masks.map(({ field }) => field) ?? [];
  function isSafe(column: string): boolean {
    const tables = TABLE_NAMES.filter((table) => Object.hasOwn(tableNamed(table, BUILT_IN).all, column));
    const isMaskedInFiles = fileTablesOf(stored).some(({ name }) => masked.includes(maskedAs(name, column)));
    return (
      column !== "extra" &&
      !isMaskedInFiles &&
      tables.length > 0 &&
      tables.every((table) => !masked.includes(fieldInTable(table, column)!))
    );
  }
  // The members keep their own spelling, since a 64-bit id does not fit a number.
  // A long row is cut short, and has none.
  const found = membersAt(json, 0, json.length)?.members ?? [];
  const members = found.map(([keyFrom, keyTo, from, to]) => {
    const key = json.slice(keyFrom, keyTo);
    return `${key}:${isSafe(JSON.parse(key) as string) ? json.slice(from, to) : JSON.stringify(WITHHELD)}`;
  });
  return `{${members.join()}}`;
}

/**
 * Takes the values that the lake still masks, or has let expire, out of what a run has found
 * that was to bring them back.
 */
async function maskFindings(lake: Store, { definition }: Run, stored: StoredDefinition | undefined): Promise<void> {
  const failures = await unlessDamaged(findFrame(lake, CHECK_FAILURES_KEY, CHECK_FAILURES));
  if (failures) {
    const shown = (json: string) => (definition.regainsDays ? MAY_HAVE_EXPIRED : withUnmaskedColumns(json, stored));
    const rows = toRows(failures).map((row) => ({ ...row, row_json: shown(row.row_json) }));
    await saveRows(lake, CHECK_FAILURES_KEY, CHECK_FAILURES, rows);
  }

  const masked: Part[] = [];
  for (const { batch, file } of await failedParts(lake))
    masked.push(...(await saveParts(lake, batch, "rejects", withoutText(await loadFrame(lake, file, KEPT_REJECTS)))));
  if (masked.length > 0) await saveRows(lake, FAILED_KEY, PARTS, masked);
}

async function failedParts(lake: Store): Promise<Part[]> {
  const index = await unlessDamaged(findFrame(lake, FAILED_KEY, PARTS));
  return index ? toRows(index) : [];
}

/**
 * The extracts go too if they may hold masked values, expired days or erased users, or if there is no
 * lake that could use them.
 */
async function leftBehindBy(lake: Store, run: Run): Promise<string[]> {
  const keysIn = async (folder: string) => (await lake.list(folder)).map((entry) => entry.key);
  // A log that was refused for its layout may have hidden an erased user.
  const mayHoldErased = hasErasures(run) && readsInput(run.command);
  const { manifest } = readsHiddenValues(run.definition) || mayHoldErased ? await findManifest(lake) : {};
  if (!manifest && !run.madeFolder) return keysIn(RUNS);

  if (readsHiddenValues(run.definition)) await maskFindings(lake, run, manifest?.definition);
  const findings = [
    CHECK_FAILURES_KEY,
    FAILED_KEY,
    FAILED_RUNS_KEY,
    previewKey(run.id),
    ...(await keysIn(OUTGOING)),
    ...(await failedParts(lake)).map(({ file }) => file),
  ];
  const ofCommit = manifest ? await unlessDamaged(neededBy(lake, manifest)) : [];
  if (!ofCommit) return keysIn(RUNS);

  // An overwrite may have met a damaged lake, whose files a repair needs although no intact list names them.
  const isCautious = run.mode === "overwrite" && manifest !== undefined && !readsHiddenValues(run.definition);
  const keys = isCautious ? [...(await keysIn(RUNS)), ...(await uncommittedExtracts(lake))] : await keysIn("_lake");
  return unneededKeys(keys, new Set([...findings, ...ofCommit]), { purgesCopies: false });
}

/** Releases the lease after a failure or a dry run. The journal stays, for the next run to use. */
export const abandonRun = leased(
  async ({ lake, assertLease }, { run, failure }: { run: Run; failure?: FaultDetails }) => {
    try {
      const unneeded = await leftBehindBy(lake, run);
      await assertLease("now");
      await lake.remove(unneeded);
      if (failure && readsInput(run.command) && (await lake.stat(MANIFEST_KEY))) {
        const { workflowId, command } = run;
        await recordFailedRun(lake, {
          workflowId,
          command,
          finishedAt: new Date().toISOString(),
          checks: failure.checks,
        });
      }
      if (!run.madeFolder) return;
      await lake.remove([LEASE_KEY]);
      if (!isS3(lake.root)) removeEmptyTree(run.madeFolder);
    } finally {
      await releaseLease(lake, run);
    }
  },
);
