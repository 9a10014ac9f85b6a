// Says which rows of its extracts each file of a table from files is made of. Nothing here does I/O.
//
// With a time, a file is for a day. Without, it is for a group of extracts that follow each other, so new
// records make a new file and leave the others alone. Files by a hash of the key would all be written again
// for a few hundred new rows.

import type { Row } from "../../lake/core/columns/frame.ts";
import { groupPath, partitionPath, periodPath } from "../../lake/domain/layout/paths.ts";
import { dayOf } from "../../lake/domain/model/days.ts";
import type { FileTable } from "../../lake/domain/model/own-tables.ts";
import { rowsOfTable } from "../../lake/domain/model/records.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import { fingerprintIn } from "../../lake/domain/state/arrow-files.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { groupBy, rowsIn } from "../../lake/lists.ts";

/** Some rows of the extract `file`, and the table file that they are for. */
export const PIECES = { path: "text", file: "text", offset: "double", rows: "double" } as const;
export type Piece = Row<typeof PIECES>;

/** The rows that a group has on average, and up to which a table is one file. */
const ROWS_PER_GROUP = 250_000;

function piecesByDay(table: TableName, spans: Part[]): Piece[] {
  const paths = new Map(
    [...new Set(spans.map(({ first }) => dayOf(first)))].map((day) => [day, periodPath(table, day)]),
  );
  return [...groupBy(spans, ({ file }) => file)].flatMap(([file, ofFile]) => {
    const days = [...groupBy(ofFile, ({ first }) => dayOf(first))].sort(([a], [b]) => a - b);
    let end = 0;
    return days.map(([day, ofDay]) => {
      const rows = rowsIn(ofDay);
      end += rows;
      return { path: paths.get(day)!, file, offset: end - rows, rows };
    });
  });
}

/**
 * An extract's own name and size say whether a group ends with it, so one that comes or goes moves no other boundary.
 */
function piecesByGroup(table: TableName, extracts: Part[]): Piece[] {
  const isLarge = rowsIn(extracts) > ROWS_PER_GROUP;
  let path = partitionPath(table);
  const lastFirst = extracts.toReversed().map(({ file, rows }) => {
    const name = fingerprintIn(file)!;
    if (isLarge && parseInt(name.slice(-8), 16) / 2 ** 32 < rows / ROWS_PER_GROUP) path = groupPath(table, name);
    return { path, file, offset: 0, rows };
  });
  return lastFirst.reverse();
}

export function piecesOf({ name, byDay }: Pick<FileTable, "name" | "byDay">, parts: Part[]): Piece[] {
  const ofTable = parts.filter(({ holds }) => holds === rowsOfTable(name));
  return byDay ? piecesByDay(name, ofTable) : piecesByGroup(name, ofTable);
}
