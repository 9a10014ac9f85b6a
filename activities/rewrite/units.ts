// A unit is one batch of extracts with the files that a state has of it.
// Files are named for their content, so a unit that several states share is rewritten once.

import { fingerprint } from "../../lake/checksum.ts";
import type { Frame, Row } from "../../lake/core/columns/frame.ts";
import { withoutUnusedValues } from "../../lake/core/columns/reshape.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { holdsRecords } from "../../lake/domain/model/kinds.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import { countRemoved, differingParts, holdsEvents, PARTS } from "../../lake/domain/state/kept.ts";
import type { Extracts, Part, Source } from "../../lake/domain/state/kept.ts";
import { groupBy, isSameList } from "../../lake/lists.ts";
import { loadPart, partWriter, rowsByFile } from "../extract/parts.ts";
import type { Edit } from "../extract/parts.ts";
import type { Step } from "../step.ts";
import type { Rewrite, RewriteContext, SourceNoter } from "./rewrite.ts";

export function unitOf(batchParts: Part[]): string {
  const files = [...new Set(batchParts.map(({ file }) => file))];
  return fingerprint([batchParts[0]!.batch, ...files.sort()].join());
}

/** The entries of some units in the index of extracts. */
export const UNIT_PARTS = { ...PARTS, unit: "text" } as const;
export type UnitPart = Row<typeof UNIT_PARTS>;

/** What comes of rewriting some units. A unit that has not changed is in none of these lists. */
export const REWRITTEN = {
  changed: { unit: "text" },
  /** The new entries of the changed units. */
  parts: UNIT_PARTS,
  /** How many records of each source file they have lost. */
  losses: { unit: "text", holds: PARTS.holds, file: "text", rows: "double" },
  /** The kept files that could not be read. */
  damaged: { unit: "text", file: "text" },
  tally: { name: "text", count: "double" },
} as const;
export type Rewritten = { [List in keyof typeof REWRITTEN]: Row<(typeof REWRITTEN)[List]>[] };

/** These hold the records that a source accounts for. */
const isCounted = (holds: PartKind) => holdsRecords(holds) || holds === "rejects";
/** A batch's other files are worked out from these. */
const isEditable = (holds: PartKind) => isCounted(holds) || ["users", "times", "artists"].includes(holds);

const isSameFiles = (a: Part[], b: Part[]) => differingParts(a, b).length === 0;

function lossesBetween(before: Frame, after: Frame, holds: PartKind) {
  if (after.rows === before.rows || !isCounted(holds)) return [];
  const left = rowsByFile(after);
  const losses = [...rowsByFile(before)].map(([file, rows]) => ({ holds, file, rows: rows - (left.get(file) ?? 0) }));
  return losses.filter(({ rows }) => rows > 0);
}

async function rewriteUnit(lake: Store, parts: UnitPart[], reads: typeof isEditable, edit: Edit, into: Rewritten) {
  const { batch, unit } = parts[0]!;
  const writer = partWriter(lake, batch);
  const untouched: Part[] = [];
  const losses: Rewritten["losses"] = [];
  let hasEdits = false;

  for (const [file, spans] of groupBy(parts, (part) => part.file)) {
    const { holds } = spans[0]!;
    if (holds === "latest") continue;
    // The latest plays are worked out anew, which takes all the batch's events.
    if (!reads(holds) && !holdsEvents(spans[0]!)) {
      untouched.push(...spans);
      continue;
    }
    const frame = await unlessDamaged(loadPart(lake, file, holds));
    if (!frame) return void into.damaged.push({ unit, file });

    // A file of lake format 1 to 3 may have the values of a bad record in its dictionaries.
    const edited = withoutUnusedValues(reads(holds) ? await edit(frame, holds) : frame);
    if (edited === frame) {
      untouched.push(...spans);
      await writer.notePlays(holds, frame);
    } else {
      hasEdits = true;
      losses.push(...lossesBetween(frame, edited, holds).map((loss) => ({ ...loss, unit })));
      await writer.save(holds, edited);
    }
  }
  if (!hasEdits) return;

  const after = [...untouched, ...(await writer.finish())];
  if (isSameFiles(parts, after)) return;
  into.changed.push({ unit });
  for (const part of after) into.parts.push({ ...part, unit });
  for (const loss of losses) into.losses.push(loss);
}

/** Writes each file of these units that the edit changes again. */
export async function rewriteUnits(
  { report }: Pick<Step, "report">,
  rewrite: Rewrite,
  context: RewriteContext,
  parts: UnitPart[],
): Promise<Rewritten> {
  const rewritten: Rewritten = { changed: [], parts: [], losses: [], damaged: [], tally: [] };
  if (parts.length === 0) return rewritten;

  const { editOf, tally = [] } = await rewrite.editor(context);
  const units = [...groupBy(parts, ({ unit }) => unit).values()];
  for (const [done, unit] of units.entries()) {
    report(`${done} of ${units.length} batches done`);
    await rewriteUnit(context.lake, unit, rewrite.reads ?? isEditable, editOf(unit[0]!.batch), rewritten);
  }
  return { ...rewritten, tally: [...tally].map(([name, count]) => ({ name, count })) };
}

/**
 * Returns a function that gives a state's extracts after a rewrite, or the key of one of its files that was damaged.
 */
export function stateUpdater(rewritten: Rewritten, note: SourceNoter = (source) => source) {
  const changed = new Set(rewritten.changed.map(({ unit }) => unit));
  const damaged = new Map(rewritten.damaged.map(({ unit, file }) => [unit, file]));
  const newParts = groupBy(rewritten.parts, ({ unit }) => unit);
  const losses = groupBy(rewritten.losses, ({ unit }) => unit);

  return (state: Extracts): Extracts | { damaged: string } => {
    const batches = changed.size + damaged.size > 0 ? [...groupBy(state.parts, ({ batch }) => batch).values()] : [];
    const units = new Map(batches.map((parts) => [unitOf(parts), parts]));
    const broken = [...units.keys()].find((unit) => damaged.has(unit));
    if (broken) return { damaged: damaged.get(broken)! };

    const edited = [...units.keys()].filter((unit) => changed.has(unit));
    const sourcesOfBatch = groupBy(edited.length > 0 ? state.sources : [], ({ batch }) => batch);
    const recounted = new Map<Source, Source>();
    for (const unit of edited) {
      const byUrl = new Map(sourcesOfBatch.get(units.get(unit)![0]!.batch)?.map((source) => [source.url, source]));
      for (const { holds, file, rows } of losses.get(unit) ?? []) {
        const source = byUrl.get(sourceOf(file, byUrl)!)!;
        if (!recounted.has(source)) recounted.set(source, { ...source });
        countRemoved(recounted.get(source)!, holds, rows);
      }
      units.set(unit, newParts.get(unit) ?? []);
    }

    const sources = state.sources.flatMap(
      (source) => note(recounted.get(source) ?? source, recounted.has(source)) ?? [],
    );
    return {
      sources: isSameList(sources, state.sources) ? state.sources : sources,
      parts: edited.length > 0 ? [...units.values()].flat() : state.parts,
    };
  };
}
