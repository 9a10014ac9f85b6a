import { availableParallelism } from "node:os";
import { batches, groupBy, rowsIn, sum } from "../lake/lists.ts";
import type { BatchFile } from "./staging.ts";

// A step costs Temporal some 30 ms of processor time, so small ones waste it. Large ones leave cores idle at the end of
// a stage and repeat much after a failure. Aim for this many steps a stage, within bounds.
export const STEPS_PER_STAGE = 2 * Math.max(2, availableParallelism());

/** Such a file holds about ten times the records of a plain one of its size. */
const COMPRESSED = /\.(gz|tgz|zip|zst|bz2|parquet)$/i;

/** The weight of each of some equal steps, which is as near to the bounds as a whole number of steps allows. */
function evenWeight(total: number, min: number, max: number): number {
  const aim = Math.min(Math.max(total / STEPS_PER_STAGE, min), max);
  const steps = Math.max(1, Math.round(total / aim));
  return total / steps;
}

/** Cuts files into batches. Files of different kinds, or whose fields are read in different ways, never share one. */
export function sourceBatches(files: BatchFile[], batchFiles: number): BatchFile[][] {
  const weigh = (file: BatchFile) => file.size * (COMPRESSED.test(file.url) ? 10 : 1);
  const weight = evenWeight(sum(files, weigh), 32e6, 512e6);
  const items = evenly(files.length, batchFiles);
  return [...groupBy(files, ({ kind, readAs }) => `${kind} ${readAs}`).values()].flatMap((readAlike) =>
    batches(readAlike, { items, weight, weigh }),
  );
}

/** Groups days, or table files, so that each group has a like number of rows and at most `most` members. */
export function rowBatches<T extends { rows: number }>(groups: T[][], most: number, minRows = 900_000): T[][] {
  const weight = evenWeight(sum(groups, rowsIn), minRows, 2_000_000);
  return batches(groups, { items: evenly(groups.length, most), weight, weigh: rowsIn }).map((batch) => batch.flat());
}

/** A batch size of at most `most` that gives an even number of equal batches, so that no core is left with the last. */
function evenly(count: number, most: number): number {
  return count <= most ? most : Math.ceil(count / (2 * Math.ceil(count / most / 2)));
}
