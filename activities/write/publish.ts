import type { Format } from "../../lake/formats/format.ts";
import { loadFormat } from "../../lake/formats/load.ts";
import { isMetadataKey } from "../../lake/formats/snapshots/keys.ts";
import { groupBy } from "../../lake/lists.ts";
import { tablesOf } from "../../lake/model/schema.ts";
import { historyMs } from "../../lake/run/options.ts";
import { loadRows } from "../../lake/state/arrow-files.ts";
import { loadHistory } from "../../lake/state/history.ts";
import { ERASURE_PENDING, readJournal } from "../../lake/state/journal.ts";
import { FILES, keyOf } from "../../lake/state/kept.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import { snapshotOf } from "../../lake/state/snapshot.ts";
import type { Snapshot } from "../../lake/state/snapshot.ts";
import { leased } from "../step.ts";
import type { Run } from "../step.ts";
import { surveyTables } from "../table-listing.ts";

/** What a conversion, or a dead run in another format, has left in the tables' folders. Only the journal names it. */
async function leftovers({ lake, files }: Snapshot, run: Run, format: Format, journal: string[]): Promise<string[]> {
  const all = Object.values(files).flat();
  const current = new Set(all.map(keyOf));
  const candidates = journal.filter((key) => !current.has(key) && key !== ERASURE_PENDING);
  if (format.writesInPlace || candidates.length === 0) return run.command === "convert" ? candidates : [];
  const others = new Set((await surveyTables(lake, run, all, true)).others.map(({ key }) => key));
  return candidates.filter((key) => others.has(key));
}

/** Brings the tables, as their readers see them, level with the commit. Returns warnings. */
export const publishCommit = leased(
  async ({ lake, assertLease }, { run, manifest }: { run: Run; manifest: Manifest }): Promise<string[]> => {
    const format = await loadFormat(run);
    if (format.writesInPlace && run.command !== "convert") return [];
    const [files, states, journal] = await Promise.all([
      loadRows(lake, manifest.lists.files, FILES),
      loadHistory(lake, manifest),
      readJournal(lake),
    ]);
    const snapshot = snapshotOf(lake, manifest, files);
    const [{ id, sameAs }] = manifest.runs;
    const warnings = await format.publish(snapshot, tablesOf({ events: run.ownsEvents }), {
      runId: sameAs ?? id,
      restorable: new Set(states.map(({ summary }) => summary.id)),
      keepMs: historyMs(run.keepHistory),
      dropsPast: journal.includes(ERASURE_PENDING) ? "all" : run.command === "repair" ? "changed" : "none",
      fence: assertLease,
    });
    // Metadata first, so that no reader of the old format finds a table with files missing.
    const byKind = groupBy(await leftovers(snapshot, run, format, journal), isMetadataKey);
    for (const keys of [byKind.get(true), byKind.get(false)]) {
      if (!keys) continue;
      await assertLease("now");
      await lake.remove(keys.sort()).then(() => lake.sync(keys));
    }
    return warnings;
  },
);
