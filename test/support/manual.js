import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./processes.js";

/**
 * The first block of code in a language after a heading of the manual, so that what it tells people is what is tested.
 */
export function snippet(page, heading, language) {
  const text = readFileSync(join(ROOT, "docs", page), "utf8");
  return new RegExp(`## ${heading}\n[^]*?\`\`\`${language}\n([^]*?)\`\`\``).exec(text)[1];
}
