import { groupBy, sum } from "../../lake/lists.ts";
import { taskKeys } from "../../lake/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../lake/state/damage.ts";
import { FAILED_KEY, PARTS, sourceKey, SOURCES } from "../../lake/state/kept.ts";
import type { Part, Source } from "../../lake/state/kept.ts";
import { lastKnownManifest } from "../../lake/state/manifest.ts";
import { inFlight } from "../../lake/store/in-flight.ts";
import type { Store } from "../../lake/store/store.ts";
import { nothingRead, scopeOf } from "../scope.ts";
import type { Scope } from "../scope.ts";
import { loadResults } from "../staging.ts";
import { leased } from "../step.ts";
import { firstRejects, refusalOf, unreadableWarnings } from "./bad-input.ts";
import { applySourceEdits, SOURCE_EDITS, sourceEdit } from "./drop-replaced.ts";
import type { SourceEdit } from "./drop-replaced.ts";
import { loadExtracted } from "./extract.ts";
import { mergeSources } from "./merge-sources.ts";
import type { Replacement } from "./merge-sources.ts";
import { describeNulledValues } from "./nulled-values.ts";
import type { Plan } from "./plan.ts";
import { readWarnings } from "./read-check.ts";
import { dropRecoveredCopies } from "./recovered-copies.ts";

/** Replaces the batches that the edits touch. */
async function edited(lake: Store, parts: Part[], edits: SourceEdit[]): Promise<Part[]> {
  const byBatch = groupBy(edits, (edit) => edit.batch);
  const rewritten = await inFlight({ concurrency: 1 }, byBatch.values(), (own) => applySourceEdits(lake, own, parts));
  return [...parts.filter((part) => !byBatch.has(part.batch)), ...rewritten.flat()];
}

/**
 * The earlier extracts that stay. The steps that drop replaced rows ran beside the extracts, and could not know which
 * replacements would be declined. So the batches of those are edited again, and this time keep the rows.
 */
async function survivingParts(lake: Store, plan: Plan, before: Part[], edits: SourceEdit[], declined: Replacement[]) {
  const spared = new Set(declined.map(({ earlier }) => sourceKey(earlier)));
  const isSpared = (edit: SourceEdit) => spared.has(sourceKey(edit));
  const touched = new Set(edits.map((edit) => edit.batch));
  const redone = new Set(edits.filter(isSpared).map((edit) => edit.batch));
  const again = edits
    .filter((edit) => redone.has(edit.batch))
    .map((edit): SourceEdit => (isSpared(edit) ? { ...edit, action: "move" } : edit));
  const unpruned = before.filter((part) => !touched.has(part.batch) || redone.has(part.batch));
  const pruned = await loadResults(lake, plan.prunes, PARTS);
  return [...(await edited(lake, unpruned, again)), ...pruned.filter((part) => !redone.has(part.batch))];
}

/** An overwrite builds on nothing, so what its files replace is looked up in the last commit. */
async function nulledByOverwrite(lake: Store, accepted: Source[], fresh: Part[]): Promise<string[]> {
  const { manifest } = await lastKnownManifest(lake);
  const sources = await unlessDamaged(loadRows(lake, manifest?.lists.sources, SOURCES));
  const before = await unlessDamaged(loadRows(lake, manifest?.lists.parts, PARTS));
  if (!sources?.length || !before) return [];
  return describeNulledValues(lake, mergeSources(sources, [], accepted).replacements, { before, fresh });
}

/** Merges the extracts into the lake's index, stops a run with too many bad records, and decides what to rebuild. */
export const gatherExtracts = leased(async ({ lake }, plan: Plan): Promise<Scope> => {
  const { run, start, base } = plan;
  const [extracted, edits, before] = await Promise.all([
    loadExtracted(lake, plan.songs, plan.logs),
    inFlight(lake, taskKeys(plan.prunes), (key) => loadRows(lake, key, SOURCE_EDITS)).then((all) => all.flat()),
    loadRows(lake, base?.lists.parts, PARTS),
  ]);
  const { sources: read, notes } = extracted;
  if (base && read.length + edits.length === 0) {
    const { sources, parts: partsKey } = base.lists;
    const readReport = { ...nothingRead(plan.warnings), filesSkipped: plan.filesSkipped, headline: plan.headline };
    return scopeOf(lake, { run, start, base, before, sources, parts: before, partsKey, readReport });
  }

  const known = await loadRows(lake, base?.lists.sources ?? plan.forgotten, SOURCES);
  const merged = mergeSources(known, edits, read);
  const declinedFiles = merged.declined.map((pair) => sourceEdit(pair.read, "drop"));
  const fresh = await edited(lake, extracted.parts, declinedFiles);

  const first = await firstRejects(lake, fresh);
  const refusal = refusalOf(run, merged.counted, first);
  if (refusal) {
    const rejects = fresh.filter((part) => part.holds === "rejects");
    await saveRows(lake, FAILED_KEY, PARTS, rejects);
    throw refusal;
  }

  const older = await survivingParts(lake, plan, before, edits, merged.declined);
  const kept = await dropRecoveredCopies(lake, { sources: merged.sources, parts: older }, fresh);
  const nulled = base
    ? await describeNulledValues(lake, merged.replacements, { before, fresh })
    : await nulledByOverwrite(lake, merged.accepted, fresh);
  const readReport = {
    filesRead: read.length,
    bytesRead: sum(read, (source) => source.size),
    recordsRead: sum(read, (source) => source.records),
    filesSkipped: plan.filesSkipped + sum(notes, (note) => (note.about === "litter" ? note.count : 0)),
    rejects: sum(merged.accepted, (source) => source.rejected),
    firstRejects: first,
    headline: plan.headline,
    warnings: [...plan.warnings, ...readWarnings(run, merged.accepted, notes), ...unreadableWarnings(merged.results)],
  };
  const parts = [...kept.parts, ...fresh];
  const scope = await scopeOf(lake, { run, start, base, before, sources: kept.sources, parts, readReport });
  return { ...scope, nulledValues: [...nulled, ...kept.nulled].join(" ") || undefined };
});
