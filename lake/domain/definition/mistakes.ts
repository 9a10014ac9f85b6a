import { Fault } from "../../fault.ts";

// A mistake in a definition is known by the keys that lead to it. A worker has no file, so its message gives those
// keys, and the command line puts the file's name and line in their place.

export type Keys = readonly PropertyKey[];

export interface Mistake {
  at: Keys;
  /** What is wrong and what to do, in whole sentences. */
  problem: string;
  /** For a mistake in a file of SQL: that file and its line, which stand in place of the keys. */
  place?: string;
}

export const NOTHING_CHANGED = "Nothing was changed.";
const MAX_SHOWN = 10;
const LEAD = /^In the definition, at (\S*): /;

export function faultOfMistakes(mistakes: Mistake[]): Fault {
  const spell = (at: Keys) => at.map((key) => encodeURIComponent(String(key).toWellFormed())).join("/");
  const lines = mistakes
    .slice(0, MAX_SHOWN)
    .map(({ at, problem, place }) => `${place ?? `In the definition, at ${spell(at)}`}: ${problem}`);
  if (mistakes.length > MAX_SHOWN) lines.push(`There are ${mistakes.length - MAX_SHOWN} more mistakes.`);
  return new Fault("usage", [...lines, NOTHING_CHANGED].join("\n"));
}

export function assertNoMistakes(mistakes: Mistake[]): void {
  if (mistakes.length > 0) throw faultOfMistakes(mistakes);
}

/** The message with a file's name and line before each mistake, in the order of those lines. */
export function withLines(message: string, file: string, lineOf: (keys: string[]) => number): string {
  const parts = message.split("\n").map((text) => {
    const [lead, keys] = LEAD.exec(text) ?? [];
    if (lead === undefined) return { line: Number.MAX_SAFE_INTEGER, text };
    const line = lineOf(keys!.split("/").map(decodeURIComponent));
    return { line, text: `${file}:${line}: ${text.slice(lead.length)}` };
  });
  return parts
    .sort((a, b) => a.line - b.line)
    .map(({ text }) => text)
    .join("\n");
}
