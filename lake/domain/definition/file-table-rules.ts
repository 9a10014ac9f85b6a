// What a table from files must satisfy beyond the rules for any input and column.

import { decimalOf } from "../../core/columns/frame.ts";
import { clip } from "../../wording.ts";
import { plainKey } from "../model/fields.ts";
import { declaredFileTables, maskOfUserId } from "./definition.ts";
import type { Definition, FileTableDefinition, MaskKind } from "./definition.ts";
import type { Keys, Mistake } from "./mistakes.ts";

const MAX_DECIMAL_DIGITS = 38;

type Problem = [at: Keys, problem: string];

function* problemsOfColumns({ columns, time }: FileTableDefinition): Generator<Problem> {
  if (Object.keys(columns).length === 0)
    yield [["columns"], "columns is required: a mapping from names to types. sparkify init --table drafts it."];
  for (const [name, type] of Object.entries(columns)) {
    const { precision = 1, scale = 0 } = decimalOf(`${type}?`) ?? {};
    if (precision < 1 || precision > MAX_DECIMAL_DIGITS || scale > precision)
      yield [
        ["columns", name],
        `decimal(p,s) has p digits in all, from 1 to ${MAX_DECIMAL_DIGITS}, and s of those after the point.`,
      ];
    if (time && (name === "year" || name === "month"))
      yield [
        ["columns", name],
        `A table with time gains the column ${name}. Choose another name, and say under fields where its value is.`,
      ];
  }
}

function* problemsOfNames({ columns, key, time, user, mask = {} }: FileTableDefinition): Generator<Problem> {
  if (key.length === 0) yield [["key"], "key is required: the columns that tell one row from another."];
  for (const [at, names] of Object.entries({ key, time, user, mask: Object.keys(mask) })) {
    for (const name of [names ?? []].flat().filter((each) => !Object.hasOwn(columns, each)))
      yield [[at], `The table has no column ${clip(name, 60)}. Name one of ${Object.keys(columns).join(", ")}.`];
  }
  if (new Set(key).size < key.length) yield [["key"], "key names a column twice. Give it once."];
  if (time && !["timestamp", "date", undefined].includes(columns[time]))
    yield [["time"], `time must be a timestamp or a date, and ${time} is ${columns[time]}.`];
  if (user && !["text", undefined].includes(columns[user]))
    yield [["user"], `Users' ids are text in every table, so that they join. Declare ${user} as text.`];
}

function* problemsOfMasks(
  { columns, key, time, user, mask = {} }: FileTableDefinition,
  ofUserId?: MaskKind,
): Generator<Problem> {
  for (const [name, how] of Object.entries(mask).filter(([each]) => Object.hasOwn(columns, each))) {
    if (name === time) yield [["mask", name], `Every row needs its time, so ${name} cannot be masked.`];
    else if (how === "drop" && key.includes(name))
      yield [["mask", name], `Every row needs its key, so ${name} cannot be dropped. If it is text, use hash.`];
    else if (how === "hash" && columns[name] !== "text")
      yield [["mask", name], `Only text can be hashed, and ${name} is not text. Use drop.`];
  }
  if (user && ofUserId === "drop" && key.includes(user))
    yield [
      ["user"],
      `${user} follows the mask of userId, which drops it, and every row needs its key. Give userId the mask hash.`,
    ];
}

export function brokenFileTables(definition: Definition): Mistake[] {
  const tables = [...declaredFileTables(definition)];
  return tables.flatMap(([name, table], index) => {
    const problems = [
      ...problemsOfColumns(table),
      ...problemsOfNames(table),
      ...problemsOfMasks(table, maskOfUserId(definition)),
    ];
    const twin = tables.slice(0, index).find(([other]) => plainKey(other) === plainKey(name));
    if (twin) problems.push([[], `The names ${twin[0]} and ${name} differ only in underscores. Rename one of them.`]);
    if (name === "logs") problems.push([[], "The name logs is taken by a kind of source. Choose another."]);
    if (table.from.length === 0) problems.push([["from"], "from needs a location."]);
    return problems.map(([at, problem]) => ({ at: ["tables", name, ...at], problem }));
  });
}
