import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { withoutValue } from "../../lake/domain/input/notes.ts";
import type { Note } from "../../lake/domain/input/notes.ts";
import { isBuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import { redactionsOf } from "../../lake/domain/run/redactions.ts";
import type { BadRecord } from "../../lake/domain/run/summary.ts";
import { taskKeys } from "../../lake/domain/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { FAILED_KEY, hasSameBytes, PARTS, sourceKey, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import { Fault } from "../../lake/fault.ts";
import { groupBy, sum } from "../../lake/lists.ts";
import { nothingRead } from "../change.ts";
import type { ReadReport } from "../change.ts";
import { saveReadSources } from "../copies.ts";
import { leased } from "../leased.ts";
import { proposeChange } from "../rewrite/steps.ts";
import type { Next } from "../rewrite/steps.ts";
import type { Run } from "../run.ts";
import { loadResults } from "../staging.ts";
import { firstRejects, refusalOf, unreadableWarnings } from "./bad-input.ts";
import { driftWarnings, rotationAdvice } from "./drift.ts";
import { applySourceEdits, SOURCE_EDITS, sourceEdit } from "./drop-replaced.ts";
import type { SourceEdit } from "./drop-replaced.ts";
import { loadErasedOnReading, loadExtracted } from "./extract.ts";
import { splitSources } from "./known-sources.ts";
import { mergeSources } from "./merge-sources.ts";
import type { MergedSources } from "./merge-sources.ts";
import { describeNulledValues } from "./nulled-values.ts";
import {
  assertErasedCanBeTold,
  assertFirstLayoutFits,
  assertNoCopiesWithoutUsers,
  filesWithAnonymousPlays,
} from "./other-layout.ts";
import type { Plan } from "./plan.ts";
import { expiredWarnings, nothingIncluded, readWarnings } from "./read-check.ts";
import { dropRecoveredCopies } from "./recovered-copies.ts";

/** Replaces the batches that the edits touch. */
async function withEditsApplied(lake: Store, parts: Part[], edits: SourceEdit[]): Promise<Part[]> {
  const byBatch = groupBy(edits, (edit) => edit.batch);
  const rewritten = await inFlight({ concurrency: 1 }, byBatch.values(), (batchEdits) =>
    applySourceEdits(lake, batchEdits, parts),
  );
  return [...parts.filter((part) => !byBatch.has(part.batch)), ...rewritten.flat()];
}

/**
 * The earlier extracts that stay. The steps that drop replaced rows ran beside the extracts, and could not know
 * which replacements would be declined or keep their earlier version. So the batches of those are edited again, and
 * this time keep the rows.
 */
async function survivingParts(
  lake: Store,
  plan: Plan,
  before: Part[],
  edits: SourceEdit[],
  { declined, retired }: MergedSources,
) {
  const newUrls = new Map(retired.map(({ earlier, newUrl }) => [sourceKey(earlier), newUrl]));
  const spared = new Set([...declined, ...retired].map(({ earlier }) => sourceKey(earlier)));
  const isSpared = (edit: SourceEdit) => spared.has(sourceKey(edit));
  const touched = new Set(edits.map((edit) => edit.batch));
  const redone = new Set(edits.filter(isSpared).map((edit) => edit.batch));
  const again = edits
    .filter((edit) => redone.has(edit.batch))
    .map((edit): SourceEdit =>
      isSpared(edit) ? { ...edit, action: "move", newUrl: newUrls.get(sourceKey(edit)) ?? edit.newUrl } : edit,
    );
  const unpruned = before.filter((part) => !touched.has(part.batch) || redone.has(part.batch));
  const pruned = await loadResults(lake, plan.prunes, PARTS);
  return [...(await withEditsApplied(lake, unpruned, again)), ...pruned.filter((part) => !redone.has(part.batch))];
}

/** An overwrite builds on nothing, so what its files replace is looked up in the last commit. */
async function nulledByOverwrite(
  lake: Store,
  { run, start }: Plan,
  accepted: Source[],
  fresh: Part[],
): Promise<string[]> {
  const { manifest } = await lastKnownManifest(lake);
  const sources = await unlessDamaged(loadRows(lake, manifest?.lists.sources, SOURCES));
  const before = await unlessDamaged(loadRows(lake, manifest?.lists.parts, PARTS));
  if (!sources?.length || !before) return [];
  return describeNulledValues(lake, run, mergeSources(sources, [], accepted, start.at).replacements, { before, fresh });
}

/** Fails the run if it has read too many bad records. They are saved first, for the view `failed_records`. */
async function assertFewRejects(lake: Store, run: Run, counted: Source[], fresh: Part[]) {
  const rejects = fresh.filter((part) => part.holds === "rejects");
  // A table from files is judged alone, since a few bad rates would vanish among a day's events.
  for (const sources of groupBy(counted, ({ kind }) => (isBuiltInKind(kind) ? "" : kind)).values()) {
    const batches = new Set(sources.map(({ batch }) => batch));
    const refusal = refusalOf(
      run,
      sources,
      await firstRejects(
        lake,
        rejects.filter(({ batch }) => batches.has(batch)),
      ),
    );
    if (!refusal) continue;
    await saveRows(lake, FAILED_KEY, PARTS, rejects);
    throw refusal;
  }
}

function assertSomeIncluded(read: Source[]): void {
  const findings = read.some(({ records }) => records > 0) ? [] : nothingIncluded(read);
  if (findings.length > 0) throw new Fault("fatal", findings.join("\n"));
}

function reportOf(
  plan: Plan,
  read: Source[],
  notes: Note[],
  { merged, recent }: { merged: MergedSources; recent: Source[] },
  firstRejects: BadRecord[],
): ReadReport {
  const litter = notes.filter((note) => note.about === "litter");
  const warningsOf = (noted: Note[]) => [
    ...readWarnings(plan.run, merged.accepted, noted),
    ...driftWarnings({ run: plan.run, startedAt: plan.start.at, notes: noted, merged, recent }),
  ];
  const ofNotes = warningsOf(notes);
  return {
    filesRead: read.length,
    bytesRead: sum(read, (source) => source.size),
    recordsRead: sum(read, (source) => source.records),
    filtered: sum(read, (source) => source.filtered),
    filesSkipped: plan.filesSkipped + sum(litter, (note) => note.count),
    rejects: sum(merged.accepted, (source) => source.rejected),
    firstRejects,
    headline: plan.headline,
    differences: plan.differences,
    warnings: [
      ...plan.warnings,
      ...ofNotes,
      ...expiredWarnings(plan.run, merged),
      ...unreadableWarnings(merged.results),
    ],
    redactions: redactionsOf(ofNotes, warningsOf(notes.map(withoutValue))),
  };
}

async function loadEdits(lake: Store, plan: Plan): Promise<SourceEdit[]> {
  const byTask = await inFlight(lake, taskKeys(plan.prunes), (key) => loadRows(lake, key, SOURCE_EDITS));
  return byTask.flat();
}

/** Merges a run's new extracts with those that the lake has, and proposes the result as the run's change. */
export const gatherExtracts = leased(async (step, plan: Plan): Promise<Next> => {
  const { lake } = step;
  const { run, start, base } = plan;
  const [extracted, edits, before] = await Promise.all([
    loadExtracted(lake, plan),
    loadEdits(lake, plan),
    loadRows(lake, base?.lists.parts, PARTS),
  ]);
  const { sources: read, notes } = extracted;

  // If no source has changed, the lake keeps its lists. Changed options may still have tables built again.
  if (base && read.length + edits.length === 0) {
    const { sources, parts: partsKey } = base.lists;
    const { warnings, filesSkipped, headline, differences } = plan;
    const readReport = { ...nothingRead(warnings), filesSkipped, headline, differences };
    return proposeChange(step, { run, start, base, before, sources, parts: before, partsKey, readReport });
  }

  // 1. Decide which of the files that were read replace what the lake has, and drop the rows of the others.
  const concerned = new Set([
    ...read.map(({ url }) => url),
    ...edits.flatMap(({ url, newUrl }) => [url, newUrl ?? url]),
  ]);
  const known = await splitSources(lake, base?.lists.sources ?? plan.forgotten, concerned);
  const merged = mergeSources(known.rest, edits, read, start.at);
  const declinedFiles = merged.declined.map((pair) => sourceEdit(pair.read, "drop"));
  const fresh = await withEditsApplied(lake, extracted.parts, declinedFiles);

  // 2. Stop here if a lake would start from nothing, a log has another layout than it was read with, or
  //    too many records are bad.
  if (!base) assertSomeIncluded(read);
  await assertFirstLayoutFits(lake, plan.otherUserPaths, fresh, notes);
  const withoutUsers = filesWithAnonymousPlays(notes);
  if (withoutUsers.length > 0) {
    const head = await inFlight(lake, known.head, ({ file }) => loadRows(lake, file, SOURCES));
    assertNoCopiesWithoutUsers(run, withoutUsers, [...head.flat(), ...merged.sources]);
  }
  await assertErasedCanBeTold(lake, run, merged.accepted, fresh);
  const first = await firstRejects(lake, fresh);
  await assertFewRejects(lake, run, merged.counted, fresh);

  // 3. Keep the earlier extracts, less the replaced rows and any rows from a repair that have now been read again.
  const older = await survivingParts(lake, plan, before, edits, merged);
  const knownKeys = new Set(known.rest.map(sourceKey));
  const firstRead = merged.accepted.filter((source) => !knownKeys.has(sourceKey(source)));
  const unchanged = merged.replacements.flatMap((pair) =>
    pair.earlier.state === "loaded" && hasSameBytes(pair.read, pair.earlier) ? pair.read : [],
  );
  const kept = await dropRecoveredCopies(lake, run, { sources: merged.sources, parts: older }, fresh, {
    firstRead,
    unchanged,
  });

  // 4. Find the values that turn null because a source was read in another way.
  const nulled = base
    ? await describeNulledValues(lake, run, merged.replacements, { before, fresh })
    : await nulledByOverwrite(lake, plan, merged.accepted, fresh);

  const parts = [...kept.parts, ...fresh];
  const readReport = reportOf(plan, read, notes, { merged, recent: known.recent }, first);
  const erasedOnReading = await loadErasedOnReading(lake, run, plan);
  await saveReadSources(lake, run, merged.accepted);
  return proposeChange(step, {
    run,
    start,
    base,
    before,
    sources: kept.sources,
    sourcesHead: known.head,
    parts,
    erasedOnReading,
    readReport,
    remarks: {
      nulledValues: [...nulled, ...kept.nulled].join(" ") || undefined,
      removalAdvice: rotationAdvice(run, merged),
    },
  });
});
