// Writes the SQL of `where` and of fields. A sample's keys and values may hold any character, and always stay text.

/** One step into a record: a key, a list's item, or the value of a key in a list of keys and values. */
export type Step = string | number | Pair;

export interface Pair {
  /** The member of each item that holds its key, and the key that is wanted. */
  keyMember: string;
  key: string;
  /** Whether the value stands one level down, under the name of its type. */
  isTyped: boolean;
}

export function sqlText(text: string): string {
  const literal = `'${text.replaceAll("'", "''")}'`;
  const plain = literal.replace(/\p{Cc}/gu, (control) => `' || chr(${control.charCodeAt(0)}) || '`);
  return plain === literal ? literal : `(${plain})`;
}

/** DuckDB takes a key that begins with `$` or `/` for a path, so such a key is given as a JSON pointer. */
const sqlKey = (key: string) =>
  sqlText(/^[$/]|^\*$/.test(key) ? `/${key.replaceAll("~", "~0").replaceAll("/", "~1")}` : key);

function sqlOfStep(outer: string, step: Step): string {
  if (typeof step === "number") return `${outer}->>${step}`;
  if (typeof step === "string") return `${outer}->>${sqlKey(step)}`;
  const pair = `list_filter(${outer}->>'$[*]', lambda pair: (pair->>${sqlKey(step.keyMember)}) = ${sqlText(step.key)})[1]`;
  return step.isTyped ? `list_any_value(${pair}->>'$.value.*')` : `${pair}->>'value'`;
}

/** The text at the end of some steps. Each step takes text, so it also leads into JSON that a string holds. */
export const sqlOfSteps = (steps: Step[]) => `(${steps.reduce(sqlOfStep, "record")})`;

/** True for a record that has none of these values, also if it has no value at all. */
export const sqlIsNoneOf = (sql: string, values: string[]) =>
  `coalesce(${sql}, '') NOT IN (${values.map(sqlText).join(", ")})`;

export function sqlAllOf(conditions: (string | undefined)[]): string | undefined {
  const given = conditions.filter((each) => each !== undefined);
  if (given.length < 2) return given[0];
  return given.map((each) => (/\bOR\b/i.test(each) ? `(${each})` : each)).join(" AND ");
}
