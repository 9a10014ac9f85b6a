// `$date` in a query. It is replaced in the text, since DuckDB cannot tell the types of a query's columns from a bound
// parameter, and its parse tree does not say where one stands.

import { dateOf } from "../../../domain/model/days.ts";
import type { Mention } from "./references.ts";

export const DATE_PARAMETER = "$date";

/** What may hold a `$` that begins no parameter: comments, the three kinds of string, quoted names and plain ones. */
const OTHER_TOKENS = [
  String.raw`--[^\n\r]*`,
  String.raw`/\*`,
  String.raw`[eE]'(?:[^'\\]|\\[^]|'')*'`,
  "'[^']*'",
  String.raw`\$(?<tag>(?:[A-Za-z_]\w*)?)\$[^]*?\$\k<tag>\$`,
  '"[^"]*"',
  String.raw`[A-Za-z_\x80-\uffff][\w$\x80-\uffff]*`,
];
const TOKEN = new RegExp(`${OTHER_TOKENS.join("|")}|(?<parameter>\\$\\w+)`, "g");

/** Where the comment that begins at `start` ends. Comments nest. */
function endOfComment(query: string, start: number): number {
  let depth = 0;
  for (const { 0: mark, index } of query.slice(start).matchAll(/\/\*|\*\//g)) {
    depth += mark === "/*" ? 1 : -1;
    if (depth === 0) return start + index + mark.length;
  }
  return query.length;
}

function findParameters(query: string): { name: string; at: number }[] {
  const found: { name: string; at: number }[] = [];
  const tokens = new RegExp(TOKEN);
  for (let token = tokens.exec(query); token; token = tokens.exec(query)) {
    if (token[0] === "/*") tokens.lastIndex = endOfComment(query, token.index);
    else if (token.groups!.parameter) found.push({ name: token[0].toLowerCase(), at: token.index });
  }
  return found;
}

export function parametersIn(query: string): Mention[] {
  return findParameters(query).map(({ name, at }) => ({ name, offset: Buffer.byteLength(query.slice(0, at)) }));
}

/** The query with a day in place of each `$date`. Every line keeps its number. A query without `by` has none. */
export function withDate(query: string, day: number | null): string {
  return findParameters(query)
    .filter(({ name }) => name === DATE_PARAMETER)
    .reduceRight(
      (text, { name, at }) => `${text.slice(0, at)}(DATE '${dateOf(day ?? 0)}')${text.slice(at + name.length)}`,
      query,
    );
}
