// What the text of an expression tells without DuckDB: which parts of a record it reads. By those the reader knows a
// record from an envelope and a header from a title, and a mask finds the raw value of a computed field in `extra`.

/** A comment, a string in any of its three forms, a quoted name, a word or number, an arrow, or any other character. */
const TOKEN =
  /--[^\n]*|\/\*[^]*?\*\/|e'(?:[^'\\]|\\[^]|'')*'|'(?:[^']|'')*'|\$(\w*)\$[^]*?\$\1\$|"(?:[^"]|"")*"|\w+|->>?|::|\S/gi;
const NAME = /^([a-z_]\w*|".+")$/is;
const CONSTANT = /^('.*'|\d+)$/s;
/** The functions that take a JSON value and a path in it. */
const TAKES_PATH = /^json_(extract(_string|_path|_path_text)?|value|exists|type|keys|array_length|each|tree)$/i;
const STEP_OF_JSON_PATH = /\.(?:"([^"]*)"|([^.[*"]+))|\[(\d+)\]/gy;

interface Token {
  text: string;
  at: number;
}

/** A name and the constant steps after it, such as `record->'track'->>'title'` or `record.tags[0]`. */
interface Access {
  isOfRecord: boolean;
  /** Each as it is written, without its quotes. */
  steps: string[];
  arrows: string[];
  from: number;
  to: number;
}

const unquoted = (text: string) =>
  /^['"]/.test(text) ? text.slice(1, -1).replaceAll(text[0]!.repeat(2), text[0]!) : text;

function accessAt(tokens: Token[], first: number): Access {
  const textAt = (index: number) => tokens[index]?.text ?? "";
  const steps: string[] = [];
  const arrows: string[] = [];
  let last = first;
  for (;;) {
    const [mark, step, after] = [textAt(last + 1), textAt(last + 2), textAt(last + 3)];
    const isArrow = mark.startsWith("->") && CONSTANT.test(step);
    const isMember = mark === "." && NAME.test(step) && after !== "(";
    const isIndex = mark === "[" && CONSTANT.test(step) && after === "]";
    if (!isArrow && !isMember && !isIndex) break;
    if (isArrow) arrows.push(mark);
    steps.push(unquoted(step));
    last += isIndex ? 3 : 2;
  }

  const isArgument = TAKES_PATH.test(textAt(first - 2)) && textAt(first - 1) === "(" && textAt(last + 1) === ",";
  if (isArgument && CONSTANT.test(textAt(last + 2)) && textAt(last + 3) === ")") steps.push(unquoted(textAt(last + 2)));

  const isOfRecord = unquoted(textAt(first)).toLowerCase() === "record";
  return { isOfRecord, steps, arrows, from: tokens[first]!.at, to: tokens[last]!.at + textAt(last).length };
}

function accessesIn(sql: string): Access[] {
  const tokens = [...sql.matchAll(TOKEN)].flatMap(({ 0: text, index: at }) =>
    /^(--|\/\*)/.test(text) ? [] : { text, at },
  );
  // After a dot a name is a member, and after two colons it is a type.
  const startsAccess = ({ text }: Token, index: number) =>
    NAME.test(text) && ![".", "::"].includes(tokens[index - 1]?.text ?? "");
  return tokens.flatMap((token, index) => (startsAccess(token, index) ? accessAt(tokens, index) : []));
}

/** The keys that some steps lead through, up to the first wildcard. A step is a key, a JSON Pointer or a JSONPath. */
function keysOf(steps: string[]): string[] {
  const keys: string[] = [];
  for (const step of steps) {
    if (!step.startsWith("$")) {
      keys.push(...(step.startsWith("/") ? step.slice(1).split("/") : [step]));
      continue;
    }
    const found = [...step.slice(1).matchAll(STEP_OF_JSON_PATH)];
    keys.push(...found.map(([, quoted, plain, index]) => (quoted ?? plain ?? index)!));
    if (`$${found.map(([text]) => text).join("")}` !== step) break;
  }
  return keys;
}

export interface Reads {
  /** Each is the keys that lead to a value which is read. */
  paths: string[][];
  /** Whether the record is also used as a whole, so that any part of it may be read. */
  isOpen: boolean;
}

export function readsOf(sql: string): Reads {
  const paths = accessesIn(sql).flatMap(({ isOfRecord, steps }) => (isOfRecord ? [keysOf(steps)] : []));
  return { paths: paths.filter((keys) => keys.length > 0), isOpen: paths.some((keys) => keys.length === 0) };
}

/**
 * DuckDB's arrows bind more loosely than all else on their left, so it takes `a AND record->>'b'` for
 * `(a AND record)->>'b'`. Nobody means that, so each access gets brackets. After any other name than `record`, a lone
 * `->` may begin a lambda.
 */
export function withBoundArrows(sql: string): string {
  const loose = accessesIn(sql).filter(({ isOfRecord, arrows }) =>
    isOfRecord ? arrows.length > 0 : arrows.includes("->>"),
  );
  return loose.reduceRight(
    (text, { from, to }) => `${text.slice(0, from)}(${text.slice(from, to)})${text.slice(to)}`,
    sql,
  );
}

// The lake records every path that a field has had. For a computed field, its expression stands in that list.

const AS_PATH = "sql: ";

export const pathOfExpression = (sql: string) => AS_PATH + sql;
export const expressionIn = (path: string) => (path.startsWith(AS_PATH) ? path.slice(AS_PATH.length) : undefined);

/** The paths in a record that one of a field's recorded paths stands for. */
export function rawPathsOf(path: string): string[] {
  const sql = expressionIn(path);
  return sql === undefined ? [path] : readsOf(sql).paths.map((keys) => keys.join("."));
}
