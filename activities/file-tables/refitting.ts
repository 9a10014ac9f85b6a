// A table from files may get another key, time or type. Its sources are then read again. This is for those that are
// gone: their kept rows serve if they have all that the table now needs, and otherwise only the lake's owner can say
// what is to become of them.

import { columnNamed, textAt, valueAt, withColumn } from "../../lake/core/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import { presence } from "../../lake/core/columns/masks.ts";
import { filter } from "../../lake/core/columns/reshape.ts";
import { isUsableTime } from "../../lake/domain/input/times.ts";
import { keptName, ownColumnsIn, timesOf } from "../../lake/domain/model/own-columns.ts";
import type { DeclaredColumn } from "../../lake/domain/model/own-columns.ts";
import { Fault } from "../../lake/fault.ts";
import { indices } from "../../lake/lists.ts";

function refusal(table: string, frame: Frame, row: number, finding: string): Fault {
  const url = textAt(frame.columns.file as TextColumn, row)!;
  return new Fault(
    "fatal",
    `${table} has rows of ${url}, which this run cannot read again, and ${finding}. No table was changed.\n` +
      "Put the file back into the input, or take its rows away with sparkify forget. Or leave this table as it was, and add one of another name.",
  );
}

/**
 * The frame with each column under the name that it now has in kept files, which changes when it becomes
 * the time or ceases to be.
 */
export function withPresentNames(
  frame: Frame,
  table: string,
  columns: DeclaredColumn[],
  { isRepair }: { isRepair: boolean },
): Frame {
  let renamed = frame;
  for (const kept of ownColumnsIn(Object.keys(frame.shape))) {
    const column = columns.find(({ name }) => name === kept.name);
    const values = columnNamed(frame, keptName(kept));
    if (column?.type === kept.type) {
      renamed = withColumn(renamed, keptName(column), `${column.type}?`, values);
    } else if (column && !isRepair && presence(values).rows > 0) {
      const row = indices(frame.rows).find((each) => valueAt(values, each) !== null)!;
      throw refusal(table, frame, row, `the lake keeps their ${kept.name} as ${kept.type}`);
    }
  }
  return renamed;
}

/**
 * A repair leaves out the rows that lack their key or time.
 * Tables that were built under this definition cannot have them.
 */
export function withRequiredValues(
  frame: Frame,
  table: string,
  columns: DeclaredColumn[],
  { isRepair }: { isRepair: boolean },
): Frame {
  const times = timesOf(frame);
  function lackedIn(row: number): DeclaredColumn | undefined {
    return columns.find((column) => {
      if (column.isTime) return !isUsableTime(times![row]!);
      return column.isKey && (valueAt(columnNamed(frame, keptName(column)), row) ?? "") === "";
    });
  }

  const row = indices(frame.rows).find((each) => lackedIn(each));
  if (row === undefined) return frame;
  if (isRepair) return filter(frame, (each) => !lackedIn(each));
  throw refusal(table, frame, row, `some of them have no ${lackedIn(row)!.name} that can serve as a key or time`);
}
