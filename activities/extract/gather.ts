import { groupBy, sum } from "../../lake/lists.ts";
import { isUnknownSource } from "../../lake/model/records.ts";
import { taskKeys } from "../../lake/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/state/arrow-files.ts";
import { emptySource, FAILED_KEY, hasSameBytes, keptRows, PARTS, sourceKey, SOURCES } from "../../lake/state/kept.ts";
import type { Part, Source } from "../../lake/state/kept.ts";
import { inFlight } from "../../lake/store/in-flight.ts";
import type { Store } from "../../lake/store/store.ts";
import { nothingRead, scopeOf } from "../scope.ts";
import type { Scope } from "../scope.ts";
import { loadResults } from "../staging.ts";
import { leased } from "../step.ts";
import { firstRejects, refusalOf, unreadableWarnings } from "./bad-input.ts";
import { applySourceEdits, SOURCE_EDITS } from "./drop-replaced.ts";
import type { SourceEdit } from "./drop-replaced.ts";
import { loadExtracted } from "./extract.ts";
import type { Plan } from "./plan.ts";
import { readWarnings } from "./read-check.ts";
import { dropRecoveredCopies } from "./recovered-copies.ts";

/** The known sources under their new names, and apart from them the edits that take rows away. */
function applyEdits(known: Source[], edits: SourceEdit[]) {
  const editOf = new Map(edits.map((edit) => [sourceKey(edit), edit]));
  const sources = new Map<string, Source>();
  const replaced = new Map<string, SourceEdit>();
  for (const source of known) {
    const edit = editOf.get(sourceKey(source));
    const now = edit?.newUrl ? { ...source, url: edit.newUrl } : source;
    if (edit?.action === "drop") replaced.set(sourceKey(now), edit);
    if (edit?.action !== "forget") sources.set(sourceKey(now), now);
    else if (!isUnknownSource(source.url)) {
      const { kind, url, size, version, checksum } = source;
      sources.set(sourceKey(now), emptySource(kind, url, { size, version, checksum, state: "forgotten" }));
    }
  }
  return { sources, replaced };
}

/** What the lake goes on holding in place of a source that it has just read, if anything. */
function insteadOf(read: Source, earlier: Source | undefined): Source | undefined {
  if (!earlier) return undefined;
  const { size, version, checksum, readAs, problem } = read;
  if (earlier.state === "forgotten") return hasSameBytes(read, earlier) ? { ...earlier, version } : undefined;
  if (!problem || keptRows(earlier) === 0) return undefined;
  // An archive that had a bad entry all along must still be able to grow.
  const wasPartial = earlier.state === "loaded" && (earlier.problem !== null || hasSameBytes(read, earlier));
  if (wasPartial && keptRows(read) >= keptRows(earlier)) return undefined;
  return { ...earlier, size, version, checksum, readAs, problem, state: "outdated" };
}

/** Replaces the batches that the edits touch. */
async function edited(lake: Store, parts: Part[], edits: SourceEdit[]): Promise<Part[]> {
  const byBatch = groupBy(edits, (edit) => edit.batch);
  const rewritten = await inFlight({ concurrency: 1 }, byBatch.values(), (own) => applySourceEdits(lake, own, parts));
  return [...parts.filter((part) => !byBatch.has(part.batch)), ...rewritten.flat()];
}

/** Merges the extracts into the lake's index, stops a run with too many bad records, and decides what to rebuild. */
export const gatherExtracts = leased(async ({ lake }, plan: Plan): Promise<Scope> => {
  const { run, start, base, prunes } = plan;
  const [extracted, edits, pruned, before] = await Promise.all([
    loadExtracted(lake, plan.songs, plan.logs),
    inFlight(lake, taskKeys(prunes), (key) => loadRows(lake, key, SOURCE_EDITS)).then((all) => all.flat()),
    loadResults(lake, prunes, PARTS),
    loadRows(lake, base?.lists.parts, PARTS),
  ]);
  const { sources: read, notes } = extracted;
  const unread = { ...nothingRead(plan.warnings), filesSkipped: plan.filesSkipped };
  if (base && read.length + edits.length === 0) {
    const { sources, parts: partsKey } = base.lists;
    return scopeOf(lake, { run, start, base, before, sources, parts: before, partsKey, readReport: unread });
  }

  const { sources, replaced } = applyEdits(await loadRows(lake, base?.lists.sources ?? plan.forgotten, SOURCES), edits);
  const earlierOf = (source: Source) => sources.get(sourceKey(source));
  const instead = new Map(read.map((source) => [source, insteadOf(source, earlierOf(source))]));
  const [accepted, refused] = [read.filter((each) => !instead.get(each)), read.filter((each) => instead.get(each))];
  const fresh = await edited(
    lake,
    extracted.parts,
    refused.map((source) => ({ ...source, action: "drop", newUrl: null })),
  );

  // Bytes that the lake has taken in before have passed the limit of their day.
  const isNew = (source: Source, earlier = earlierOf(source)) => !earlier || !hasSameBytes(source, earlier);
  const first = await firstRejects(lake, fresh);
  const refusal = refusalOf(
    run,
    accepted.filter((source) => isNew(source)),
    first,
  );
  if (refusal) {
    await saveRows(
      lake,
      FAILED_KEY,
      PARTS,
      fresh.filter((part) => part.holds === "rejects"),
    );
    throw refusal;
  }

  // The step that drops replaced rows ran beside the extracts, and could not know which would turn out unreadable.
  const spared = new Set(refused.map((source) => replaced.get(sourceKey(source))));
  const redone = new Set([...spared].map((edit) => edit?.batch));
  const touched = new Set(edits.map((edit) => edit.batch));
  const again = edits
    .filter((edit) => redone.has(edit.batch))
    .map((edit): SourceEdit =>
      spared.has(edit) ? { ...edit, action: "move", newUrl: edit.newUrl ?? edit.url } : edit,
    );
  const older = [
    ...(await edited(
      lake,
      before.filter((part) => !touched.has(part.batch) || redone.has(part.batch)),
      again,
    )),
    ...pruned.filter((part) => !redone.has(part.batch)),
  ];
  for (const key of replaced.keys()) sources.delete(key);
  for (const [source, other] of instead) sources.set(sourceKey(source), other ?? source);
  const kept = await dropRecoveredCopies(lake, { sources: [...sources.values()], parts: older }, fresh);

  const readReport = {
    filesRead: read.length,
    bytesRead: sum(read, (source) => source.size),
    recordsRead: sum(read, (source) => source.records),
    filesSkipped: plan.filesSkipped + sum(notes, (note) => (note.about === "litter" ? note.count : 0)),
    rejects: sum(accepted, (source) => source.rejected),
    firstRejects: first,
    warnings: [
      ...plan.warnings,
      ...readWarnings(accepted, notes),
      ...unreadableWarnings(read.map((source) => instead.get(source) ?? source)),
    ],
  };
  return scopeOf(lake, {
    run,
    start,
    base,
    before,
    sources: kept.sources,
    parts: [...kept.parts, ...fresh],
    readReport,
  });
});
