import { child } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { inputsOfKind } from "../../lake/domain/definition/inputs.ts";
import { readAsOf, readingOf } from "../../lake/domain/input/read-as.ts";
import { columnsOfKind, keptName } from "../../lake/domain/model/own-columns.ts";
import type { OwnColumn } from "../../lake/domain/model/own-columns.ts";
import type { SourceKind } from "../../lake/domain/model/records.ts";
import { buildsOnFindings, COMMANDS } from "../../lake/domain/run/commands.ts";
import { differingParts } from "../../lake/domain/state/kept.ts";
import type { Extracts, Part, Source } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { groupBy, isSameList } from "../../lake/lists.ts";
import { digits } from "../../lake/wording.ts";
import { pastStates, rewriteHistory } from "../erasure/past-states.ts";
import { rewriteBatch, rewriteBatches } from "../extract/parts.ts";
import type { Run } from "../step.ts";
import { ColumnFitter } from "./column-fitting.ts";
import { withTwinsUnmasked } from "./lifted-masks.ts";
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
export const mayNeedConforming = (run: Run) =>
  needsFitting(run) || run.addsMasks || run.hasLiftedMasks || run.keepFrom !== undefined;

/** A rollback takes a state together with its own columns. A repair may have read sources as they were read long ago. */
function needsFitting({ command, changesDefinition, hasDefinitionFile }: Run): boolean {
  if (COMMANDS[command].definition === "restored") return false;
  if (buildsOnFindings(command)) return Boolean(hasDefinitionFile);
  return Boolean(changesDefinition);
}

/** A source records that it has lost a column, so that it is fitted or read again if the column comes back. */
function withLossNoted(source: Source, declared: OwnColumn[]): Source {
  const { kind, readAs } = source;
  const reading = readingOf(kind, readAs);
  const names = columnsOfKind({ columns: declared }, kind).map(keptName);
  const hasLostColumns = (reading.columns ?? []).some((column) => !names.includes(keptName(column)));
  return hasLostColumns && !reading.hasLostColumns
    ? { ...source, readAs: readAsOf(kind, { ...reading, hasLostColumns }) }
    : source;
}

async function withOwnColumns(lake: Store, extracts: Extracts, stored: StoredDefinition, masker: Masker | undefined) {
  const fitter = new ColumnFitter(stored);
  const kinds = new Set<SourceKind>(stored.allColumns.map(({ kind }) => kind));
  const outdated = extracts.sources.filter((source) => kinds.has(source.kind) && fitter.isOutdated(source));
  const sourcesOfBatch = groupBy(extracts.sources, (source) => source.batch);

  const batches = new Set(outdated.map(({ batch }) => batch));
  const parts = await rewriteBatches(extracts.parts, batches, (batch, batchParts) =>
    rewriteBatch(lake, batch, batchParts, (frame, holds) => {
      const fitted = fitter.fit(frame, holds, sourcesOfBatch.get(batch)!);
      return masker ? masker.mask(fitted, holds) : fitted;
    }),
  );
  const nulls = [...fitter.leftNull].map(([name, rows]) => `${digits(rows)} of ${name}`);
  const warning =
    `Some sources are no longer in the input, and what the lake keeps of them has no value for a new column. These values are null: ${nulls.join(", ")}. ` +
    "If the files still exist, read them again with: sparkify run --logs FOLDER, or --songs FOLDER.";
  const sources = extracts.sources.map((source) => withLossNoted(source, stored.columns));
  return {
    sources: isSameList(sources, extracts.sources) ? extracts.sources : sources,
    parts,
    warnings: nulls.length > 0 ? [warning] : [],
  };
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

interface Circumstances {
  /** The extracts that agreed with the last commit's definition. */
  before: Part[];
  /** The key of the history, if the run has rewritten it already. */
  historyKey?: string;
  /** Set if no past state is to be touched. */
  onlyPresent?: boolean;
}

export async function conformToDefinition(
  lake: Store,
  run: Run,
  next: Extracts,
  { before, historyKey, onlyPresent }: Circumstances,
): Promise<Conformed> {
  const stored = (await definitionOfRun(lake, run))!;
  const masker = needsFitting(run) || run.addsMasks ? Masker.of(lake, stored) : undefined;
  const maskState = run.addsMasks ? stateMasker(lake, stored, masker!) : undefined;
  let conformed: Conformed = { ...next, warnings: [] };

  // 1. Add and drop own columns. This comes before the masks, which take values out of `extra`.
  if (needsFitting(run)) conformed = await withOwnColumns(lake, conformed, stored, masker);

  // 2. Drop the days that have come of age. Past states keep them for as long as the history does.
  if (run.keepFrom !== undefined) conformed = { ...conformed, ...(await withRetention(lake, conformed, run.keepFrom)) };

  // 3. Take a new mask through what the run is to commit.
  if (maskState) conformed = { ...conformed, ...(await maskState(conformed)) };
  if (maskState && !run.ownsEvents)
    conformed.warnings.push(`${child(run.output, "events")} is not this pipeline's, so nothing in it is masked.`);

  // 4. Where a record is there both with and without a mask that has been lifted, give both copies one form.
  if (run.hasLiftedMasks)
    conformed = {
      ...conformed,
      parts: await withTwinsUnmasked(lake, stored, conformed, differingParts(before, conformed.parts)),
    };

  // 5. Take a new mask through every past state.
  const states = maskState && !onlyPresent ? await pastStates(lake, historyKey) : [];
  if (states.length === 0) return conformed;
  const { history, warnings } = await rewriteHistory(lake, states, maskState!);
  return { ...conformed, history, warnings: [...conformed.warnings, ...warnings] };
}
