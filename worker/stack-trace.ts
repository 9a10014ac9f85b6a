import { readFileSync } from "node:fs";
import { SourceMap } from "node:module";
import { fileURLToPath } from "node:url";

function placeInSource(url: string, line: number, column: number): string | undefined {
  try {
    const map = new SourceMap(JSON.parse(readFileSync(new URL(`${url}.map`), "utf8")));
    const entry = map.findEntry(line - 1, column - 1);
    if (!("originalSource" in entry)) return undefined;
    return `${fileURLToPath(new URL(entry.originalSource, url))}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
  } catch {
    // A library may have no source map.
    return undefined;
  }
}

/**
 * A stack trace with the TypeScript's lines.
 * Node could do this itself, but it would read every source map as a thread starts.
 */
export function inSource(stack: string): string {
  return stack.replace(
    /(?<=^ +at .*)(file:\/\/\S+\.js):(\d+):(\d+)/gm,
    (place, url: string, line: string, column: string) => placeInSource(url, Number(line), Number(column)) ?? place,
  );
}
