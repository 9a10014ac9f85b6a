import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { inSource } from "../../worker/stack-trace.ts";
import { ROOT } from "../support/processes.js";

const CHUNKS = join(ROOT, "dist/chunks");
const textOf = (chunk) => readFileSync(join(CHUNKS, chunk), "utf8");
const chunkNamed = (stem) => readdirSync(CHUNKS).find((name) => name.startsWith(`${stem}-`) && name.endsWith(".js"));

test("a command is parsed without loading the libraries that only some commands need", () => {
  const loaded = new Set([chunkNamed("program")]);
  for (const chunk of loaded)
    for (const [, other] of textOf(chunk).matchAll(/^(?:import|\} from) "\.\/(.+)";$/gm)) loaded.add(other);
  const bundled = [...loaded].flatMap((chunk) => textOf(chunk).match(/(?<=^\/\/ \S*node_modules\/)[\w-]+/gm) ?? []);
  expect([...new Set(bundled)].sort()).toEqual(["commander", "ms", "p-map", "zod"]);
});

test("a step's stack trace names the line of TypeScript", () => {
  const lineOf = (text) => text.split("\n").findIndex((line) => line.startsWith("function failureOf(")) + 1;
  const chunk = chunkNamed("job");
  const source = join(ROOT, "worker/job.ts");
  const library = "    at other (file:///no/map.js:1:2)";
  const stack = `Error: x\n    at failureOf (${pathToFileURL(join(CHUNKS, chunk))}:${lineOf(textOf(chunk))}:1)\n${library}`;
  expect(inSource(stack)).toBe(
    `Error: x\n    at failureOf (${source}:${lineOf(readFileSync(source, "utf8"))}:1)\n${library}`,
  );
});
