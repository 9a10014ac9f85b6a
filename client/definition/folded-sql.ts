import { CST } from "yaml";
import type { Scalar } from "yaml";

// Except after `|`, YAML joins a text's lines with spaces.
// In SQL, a comment after `--` would then swallow the lines below it.

/** Marks where a line ended. It is no character, so no text has it. */
const LINE_END = "\uffff";

/** A comment to the end of its line, and all the things inside which `--` begins none. */
const SQL_TOKEN = new RegExp(
  [
    /(?<comment>--[^\n\uffff]*)\uffff[ \t]+(?=\S)/,
    /--[^\n\uffff]*/,
    /\b[eE]'(?:[^'\\]|\\[^]|'')*'/,
    /'[^']*'/,
    /"[^"]*"/,
    /(?<![\w$])(?<tag>\$(?:[a-zA-Z_]\w*)?\$)[^]*?\k<tag>/,
    /\/\*[^]*?\*\//,
  ]
    .map(({ source }) => source)
    .join("|"),
  "g",
);

/** The query as YAML reads it, except that a line which ends in a comment is not joined to the next. */
export function sqlOfScalar({ value, srcToken }: Scalar<string>): string {
  if (!value.includes("--") || !CST.isScalar(srcToken)) return value;

  // In double quotes, a backslash at the end of a line joins it to the next on purpose.
  const isJoined = (line: string) => srcToken.type === "double-quoted-scalar" && /(?<!\\)(\\\\)*\\$/.test(line);
  const mark = (line: string) => line.trimEnd() + LINE_END + line.slice(line.trimEnd().length);
  const source = srcToken.source.replace(/[^\r\n]+/g, (line: string, at: number, all: string) =>
    at + line.length === all.length || line.trim() === "" || isJoined(line) ? line : mark(line),
  );
  const marked = CST.resolveAsScalar({ ...srcToken, source })!.value;
  return marked
    .replace(SQL_TOKEN, (token, comment?: string) => (comment === undefined ? token : `${comment}\n`))
    .replaceAll(LINE_END, "");
}
