import { fingerprint } from "../../lake/checksum.ts";
import { Unreadable } from "../../lake/core/codecs/unreadable.ts";
import { toRows } from "../../lake/core/columns/frame.ts";
import type { Shape } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { maskedFields } from "../../lake/domain/definition/masks.ts";
import type { MaskedFields } from "../../lake/domain/definition/masks.ts";
import { NOTES } from "../../lake/domain/input/notes.ts";
import { WHOLE_SOURCE } from "../../lake/domain/input/read.ts";
import { readAsOf, readingOf } from "../../lake/domain/input/read-as.ts";
import { expressionIn } from "../../lake/domain/model/expressions.ts";
import { hasExpressions } from "../../lake/domain/model/fields.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import { EXTRACT_STAGES, isBuiltInKind, SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";
import type { PerStage } from "../../lake/domain/model/source-kinds.ts";
import { buildsOnFindings } from "../../lake/domain/run/commands.ts";
import { resultKey, taskKeys } from "../../lake/domain/run/tasks.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { damagedAmong, findFrame, loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { filesHolding, PARTS, READ_SOURCES } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { everMasked } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import { groupBy } from "../../lake/lists.ts";
import { withEvaluators } from "../../lake/readers/query/expressions/with-evaluators.ts";
import { ColumnFitter } from "../definition/column-fitting.ts";
import { Masker } from "../definition/masking.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { erasedUsersOf } from "../erasure/erased-list.ts";
import { MARKS, otherUserPathsOf } from "../erasure/other-paths.ts";
import type { Mark } from "../erasure/other-paths.ts";
import type { ErasedPositions } from "../erasure/without-erased.ts";
import { leased } from "../leased.ts";
import { hasErasures, mayFindErasedCopies } from "../run.ts";
import type { Run } from "../run.ts";
import { BATCH, loadResults, RECEIPTS } from "../staging.ts";
import type { Step, Task } from "../step.ts";
import { BatchPass } from "./batch-pass.ts";
import type { DistrustedBySource, Treatment } from "./batch-pass.ts";
import type { Listed } from "./open-sources.ts";

// The extract step reads a batch of sources into kept Arrow files.
//
// A checksum comes after the bytes that it covers, whose records have been read by then. So when one fails, the reader
// notes those bytes as distrusted, the step throws its work away, and in the next pass over the batch they are a hole.

const MAX_PASSES = 5;

interface Extracted {
  parts: Part[];
  erasedEvents?: ErasedPositions;
}

/** Reads a batch until a pass finds no new damage. Skipping one damaged member can bring another to light. */
async function readInPasses(
  step: Step,
  run: Run,
  files: Listed[],
  batch: string,
  treatment: Treatment,
): Promise<Extracted> {
  const distrusted: DistrustedBySource = new Map();
  for (let pass = 1; pass <= MAX_PASSES + 1; pass++) {
    const sizesBefore = new Map([...distrusted].map(([id, damage]) => [id, damage.size]));
    const reader = new BatchPass(step, run, batch, files[0]!, treatment);
    const parts = await reader.read(files, distrusted);
    if (parts) return { parts, erasedEvents: reader.erasedEvents };
    if (pass < MAX_PASSES) continue;

    // A source that still shows new damage is given up whole in the last pass.
    for (const [id, damage] of distrusted) {
      if (damage.size !== sizesBefore.get(id))
        damage.set(WHOLE_SOURCE, new Unreadable("it is damaged in too many places"));
    }
  }
  throw new Fault("passing", "A damaged source keeps changing while it is read.");
}

async function readBatch(
  step: Step,
  run: Run,
  files: Listed[],
  batch: string,
  stored: StoredDefinition,
): Promise<Extracted> {
  const reading = readingOf(files[0]!.kind, files[0]!.readAs);
  const erased = await erasedUsersOf(step.lake, run);
  const fitter =
    run.definition.isStored && buildsOnFindings(run.command) && isBuiltInKind(files[0]!.kind)
      ? new ColumnFitter(stored, run)
      : undefined;
  const masker = Masker.of(step.lake, stored, reading);

  // Erased users are also looked for by the expressions that have given these sources' ids before.
  const userPaths = erased
    ? [...groupBy(files, ({ inputs }) => inputs).values()].flatMap(([file]) => otherUserPathsOf(file!, erased))
    : [];
  const need = { hasExpressions: hasExpressions(reading) || userPaths.some(expressionIn), signal: step.signal };
  return withEvaluators(need, (evaluatorOf) =>
    readInPasses(step, run, files, batch, { evaluatorOf, erased, fitter, masker }),
  );
}

/**
 * The files of an extract that a crashed run finished.
 * They were not synced to disk, so after a power cut any may be empty.
 */
async function finishedEarlier(lake: Store, receipt: string): Promise<Part[] | undefined> {
  const frame = await unlessDamaged(findFrame(lake, receipt, PARTS));
  if (!frame?.columns.holds.values.includes("sources")) return undefined;
  const damaged = await damagedAmong(lake, frame.columns.file.values);
  return damaged.size === 0 ? toRows(frame) : undefined;
}

/**
 * The same files give other rows under other masks, or another key. A new mask edits a batch and keeps its name, so
 * once that mask is lifted, reading the files as before must give another name.
 */
function nameOfBatch(files: Listed[], stored: StoredDefinition): string {
  const [ever, now] = [everMasked(stored), maskedFields(stored.masks)];
  const hasLifted = (how: keyof MaskedFields) => ever[how].some((field) => !now[how].includes(field));
  const afterLift = hasLifted("hashed") || hasLifted("dropped") ? [stored.revision] : [];
  return fingerprint(JSON.stringify([files, stored.masks, stored.hashed?.keyCheck, ...afterLift]));
}

/** Turns a batch of source files into kept Arrow files. */
export const extract = leased(async (step, { run, key }: Task) => {
  const { lake } = step;
  const [listed, stored] = await Promise.all([loadRows(lake, key, BATCH), definitionOfRun(lake, run)]);
  const files = listed.map((file) => ({
    ...file,
    readAs: file.readAs ?? readAsOf(file.kind, { keepFields: run.keepFields, field: run.field }),
  }));
  const batch = nameOfBatch(files, stored);
  const receipt = `${RECEIPTS}/${batch}.arrow`;
  // An overwrite trusts nothing that is kept. Nor may rows from before an erasure come back by a receipt.
  const earlier = run.mode === "append" && !hasErasures(run) ? await finishedEarlier(lake, receipt) : undefined;
  const { parts, erasedEvents = [] } = earlier ? { parts: earlier } : await readBatch(step, run, files, batch, stored);
  await step.assertLease();
  const marks = [...erasedEvents].flatMap(([file, all]) => [...all].map((position) => ({ batch, file, position })));
  if (marks.length > 0) await saveRows(lake, resultKey(key, "erased"), MARKS, marks);
  await Promise.all([receipt, resultKey(key)].map((target) => saveRows(lake, target, PARTS, parts)));
  return resultKey(key);
});

/** What a stage's extracts gave: their kept files, their sources and what they noticed. */
export async function loadExtracted(lake: Store, stages: PerStage<Tasks>) {
  const all = (
    await Promise.all(
      EXTRACT_STAGES.flatMap((stage) => stages[stage] ?? []).map((tasks) => loadResults(lake, tasks, PARTS)),
    )
  ).flat();
  const rowsOf = async <S extends Shape>(holds: PartKind, shape: S) =>
    (await inFlight(lake, filesHolding(all, holds), (key) => loadRows(lake, key, shape))).flat();
  const [sources, notes] = await Promise.all([rowsOf("sources", READ_SOURCES), rowsOf("notes", NOTES)]);
  return { parts: all.filter((part) => part.holds !== "sources" && part.holds !== "notes"), sources, notes };
}

/** The events of erased users that a stage's extracts left out, and that older extracts may still have. */
export async function loadErasedOnReading(lake: Store, run: Run, stages: PerStage<Tasks>): Promise<Mark[]> {
  const kinds = mayFindErasedCopies(run) ? SOURCE_KINDS.filter((kind) => hasUsers({ kind })) : [];
  const keys = kinds.flatMap((kind) => taskKeys(stages[kind]));
  const frames = await inFlight(lake, keys, (key) => findFrame(lake, resultKey(key, "erased"), MARKS));
  return frames.flatMap((frame) => (frame ? toRows(frame) : []));
}
