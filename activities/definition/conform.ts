import type { Frame } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { inputsOfKind } from "../../lake/domain/definition/inputs.ts";
import { inputFinder } from "../../lake/domain/input/input-of-file.ts";
import { readAsOf, readingOf, readsAlike } from "../../lake/domain/input/read-as.ts";
import { fileOfSource, SOURCE_KINDS } from "../../lake/domain/model/records.ts";
import type { SourceKind } from "../../lake/domain/model/records.ts";
import type { Part, PartKind, Source } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { digits } from "../../lake/wording.ts";
import { pastStates, rewriteHistory } from "../erasure/past-states.ts";
import { rewriteBatch, rewriteBatches } from "../extract/parts.ts";
import type { Extracts } from "../extract/recovered-copies.ts";
import type { Run } from "../step.ts";
import { ColumnFitter } from "./column-fitting.ts";
import { Masker } from "./masking.ts";
import { withRetention } from "./retention.ts";
import { definitionOfRun } from "./run-definition.ts";

// Makes the kept files agree with the definition. What a run has just read agrees already. The rest may have been read
// before a column or a mask was declared, or may have come of age. `scopeOf` does this for every command.

export interface Conformed extends Extracts {
  /** The key of the rewritten history, if a new mask has reached it. */
  history?: string;
  warnings: string[];
}

/** Whether the kept files may disagree with the run's definition. */
export const mayNeedConforming = (run: Run) => needsFitting(run) || run.addsMasks || run.keepFrom !== undefined;

/** A rollback takes a state together with its own columns. A repair may have read sources as they were read long ago. */
function needsFitting({ command, changesDefinition, hasDefinitionFile }: Run): boolean {
  return command === "repair" ? Boolean(hasDefinitionFile) : command !== "rollback" && Boolean(changesDefinition);
}

async function withOwnColumns(lake: Store, extracts: Extracts, stored: StoredDefinition, masker: Masker | undefined) {
  const { definition = {}, allColumns } = stored;
  const outdated: Source[] = [];
  for (const kind of SOURCE_KINDS.filter((each) => allColumns.some((column) => column.kind === each))) {
    const inputOf = await inputFinder(inputsOfKind(definition, kind));
    const isOutdated = ({ url, readAs }: Source) =>
      !readsAlike(kind, readAs, readAsOf(kind, inputOf(fileOfSource(url)).input.reading));
    outdated.push(...extracts.sources.filter((source) => source.kind === kind && isOutdated(source)));
  }

  const fitter = await ColumnFitter.of(stored);
  function edit(frame: Frame, holds: PartKind): Frame {
    const fitted = fitter.fit(frame, holds);
    return masker ? masker.mask(fitted, holds) : fitted;
  }
  const batches = new Set(outdated.map(({ batch }) => batch));
  const parts = await rewriteBatches(extracts.parts, batches, (batch, batchParts) =>
    rewriteBatch(lake, batch, batchParts, edit),
  );
  const nulls = [...fitter.leftNull].map(([name, rows]) => `${digits(rows)} of ${name}`);
  const warning =
    `Some sources are no longer in the input, and what the lake keeps of them has no value for a new column. These values are null: ${nulls.join(", ")}. ` +
    "If the files still exist, read them again with: sparkify run --logs FOLDER, or --songs FOLDER.";
  return { sources: extracts.sources, parts, warnings: nulls.length > 0 ? [warning] : [] };
}

/** Returns a function that masks a state's extracts. A batch that several states share is written only once. */
function stateMasker(lake: Store, stored: StoredDefinition, masker: Masker): (extracts: Extracts) => Promise<Extracts> {
  const done = new Map<string, Part[]>();
  async function maskBatch(batch: string, batchParts: Part[]): Promise<Part[]> {
    const id = [batch, ...batchParts.map(({ file }) => file)].join();
    if (!done.has(id))
      done.set(id, await rewriteBatch(lake, batch, batchParts, (frame, holds) => masker.mask(frame, holds)));
    return done.get(id)!;
  }

  // A source records its masks, so that it is read again if one of them is lifted.
  const masksOfKind = (kind: SourceKind) => inputsOfKind(stored.definition!, kind)[0]!.reading.masks ?? [];
  const masks = { songs: masksOfKind("songs"), logs: masksOfKind("logs") };
  function withMasksNoted(source: Source): Source {
    const reading = readingOf(source.kind, source.readAs);
    const all = [...new Set([...(reading.masks ?? []), ...masks[source.kind]])];
    // A source of format 1 has no reading on record, and is read again in any case.
    return all.length === 0 || source.readAs === ""
      ? source
      : { ...source, readAs: readAsOf(source.kind, { ...reading, masks: all }) };
  }

  return async ({ sources, parts }) => ({
    sources: sources.map(withMasksNoted),
    parts: await rewriteBatches(parts, new Set(parts.map(({ batch }) => batch)), maskBatch),
  });
}

/** `historyKey` is that of the history, if the run has rewritten it already. With `onlyPresent`, no past state is touched. */
export async function conformToDefinition(
  lake: Store,
  run: Run,
  next: Extracts,
  { historyKey, onlyPresent }: { historyKey?: string; onlyPresent?: boolean },
): Promise<Conformed> {
  const stored = (await definitionOfRun(lake, run))!;
  const masker = needsFitting(run) || run.addsMasks ? Masker.of(lake, stored) : undefined;
  let conformed: Conformed = { ...next, warnings: [] };

  // 1. Add and drop own columns. This comes before the masks, which take values out of `extra`.
  if (needsFitting(run)) conformed = await withOwnColumns(lake, conformed, stored, masker);

  // 2. Drop the days that have come of age. Past states keep them for as long as the history does.
  if (run.keepFrom !== undefined) {
    const { sources, parts } = await withRetention(lake, conformed, run.keepFrom);
    conformed = { ...conformed, sources, parts };
  }

  // 3. Take a new mask through what the run is to commit, and through every past state.
  if (!run.addsMasks) return conformed;
  const maskState = stateMasker(lake, stored, masker!);
  conformed = { ...conformed, ...(await maskState(conformed)) };
  const states = onlyPresent ? [] : await pastStates(lake, historyKey);
  if (states.length === 0) return conformed;
  const { history, warnings } = await rewriteHistory(lake, states, maskState);
  return { ...conformed, history, warnings: [...conformed.warnings, ...warnings] };
}
