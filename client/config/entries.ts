import { readFileSync } from "node:fs";
import { parse } from "ini";
import { decodeFile } from "../../lake/core/codecs/encoding.ts";
import { codeOf, Fault } from "../../lake/fault.ts";

/** One setting of the file. Its section and key are also given as their words, in upper case. */
export interface ConfigEntry {
  /** As the file spells them, for messages. */
  label: string;
  section: string[];
  key: string[];
  value: string;
}

/** What templates of this file come with, in place of a value. */
const PLACEHOLDER =
  /^(<.*>|\[.*\]|\$?\{.*\}|[x*.?_-]{3,}|(your|insert|enter|put|replace)[\s_-].*(key|secret|here|id|name|bucket|region)|.*[\s_]here|todo|change_?me|none|null)$/i;

function readText(path: string): string {
  try {
    return decodeFile(readFileSync(path));
  } catch (error) {
    throw new Fault(
      "usage",
      `Cannot read the config file ${path} (${codeOf(error) === "ENOENT" ? "it does not exist" : codeOf(error)}).`,
    );
  }
}

const wordsOf = (name: string) =>
  name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toUpperCase()
    .split(/[^A-Z0-9]+/)
    .filter(Boolean);

function entriesIn(body: object, section: string): ConfigEntry[] {
  return Object.entries(body).flatMap(([key, value]: [string, unknown]) => {
    if (typeof value === "object" && value && !Array.isArray(value))
      return entriesIn(value, `${section} ${key}`.trim());
    const text = value === null || typeof value === "object" ? "" : String(value).trim();
    const name = key.trim().replace(/^export\s+/, "");
    // The library takes a line without an equals sign for a key, and that line may be a secret.
    if (!text || PLACEHOLDER.test(text) || !/^[\w .-]{1,60}$/.test(name)) return [];
    return {
      label: section ? `${name} in [${section}]` : name,
      section: wordsOf(section),
      key: wordsOf(name),
      value: text,
    };
  });
}

/** The settings that have a value, in the file's order. */
export function readEntries(path: string): ConfigEntry[] {
  // Python's configparser, which the Spark jobs use, also takes `key: value`.
  const withEquals = readText(path).replace(/^([ \t]*[\w.-]+[ \t]*):/gm, "$1=");
  // The library keeps a value's quotes when a comment follows them.
  return entriesIn(parse(withEquals.replace(/^([^=\n]*=[ \t]*(["']).*?\2)[ \t]*[#;].*/gm, "$1")), "");
}

/** A section's settings, then those before the first header and in DEFAULT, which belong to every section. */
export function inSection(entries: ConfigEntry[], name: string): ConfigEntry[] {
  const shared = entries.filter(({ section }) => section.length === 0 || section.join() === "DEFAULT");
  return [...entries.filter(({ section }) => section[0] === name).reverse(), ...shared.reverse()];
}
