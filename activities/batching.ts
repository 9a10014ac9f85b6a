import type { SourceKind } from "../lake/ledger.ts";
import type { Listed } from "../lake/input/discover.ts";
import { batches, sum } from "../lake/lists.ts";

// A step costs Temporal some 20 ms, so small ones waste time. Large ones leave workers idle at the end of a stage and
// repeat much after a failure. Aim for this many steps a stage, within bounds.
const STEPS_A_STAGE = 24;

const within = (least: number, value: number, most: number) => Math.min(Math.max(value, least), most);

export function sourceBatches(kind: SourceKind, files: Listed[], batchFiles: number) {
  const weigh = (file: Listed) => file.size * (/\.(gz|zip)$/i.test(file.url) ? 10 : 1);
  const weight = within(32e6, sum(files, weigh) / STEPS_A_STAGE, 256e6);
  const items = evenly(files.length, batchFiles);
  return batches(files, { items, weight, weigh }).map((batch) => batch.map((file) => ({ kind, ...file })));
}

/** Groups days, or table files, so that each group has a like number of rows and at most `most` members. */
export function rowBatches<T extends { rows: number }>(groups: T[][], most: number): T[][] {
  const weigh = (group: T[]) => sum(group, (entry) => entry.rows);
  const weight = within(200_000, sum(groups, weigh) / STEPS_A_STAGE, 2_000_000);
  return batches(groups, { items: evenly(groups.length, most), weight, weigh }).map((batch) => batch.flat());
}

/** A batch size of at most `most` that gives an even number of equal batches, so that no core is left with the last. */
function evenly(count: number, most: number): number {
  return count <= most ? most : Math.ceil(count / (2 * Math.ceil(count / most / 2)));
}
