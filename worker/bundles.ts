import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { Script } from "node:vm";

// The command and its threads each load one file, with the bytecode that the build compiled from it. Finding, parsing
// and compiling their hundreds of modules afresh would take half a second of processor time.

export type BundleName = "program" | "steps";

const pathOf = (name: string) => fileURLToPath(new URL(`../bundles/${name}`, import.meta.url));

/** Bytecode fits only the Node that compiled it. Any other compiles the source as usual. */
export const bytecodePath = (name: BundleName) =>
  pathOf(`${name}-${process.version}-${process.platform}-${process.arch}.bytecode`);

function findBytecode(name: BundleName): Buffer | undefined {
  try {
    return readFileSync(bytecodePath(name));
  } catch {
    return undefined;
  }
}

export function loadBundle<Exports>(name: BundleName): { exports: Exports; script: Script } {
  const filename = pathOf(`${name}.cjs`);
  const source = `(function (module, require, bundleUrl) {${readFileSync(filename, "utf8")}\n})`;
  const script = new Script(source, { filename, cachedData: findBytecode(name) });
  const module = { exports: {} as Exports };
  script.runInThisContext()(module, createRequire(filename), pathToFileURL(filename).href);
  return { exports: module.exports, script };
}
