// Builds dist/: the command, the API with its types, the thread that runs steps, and the workflow bundle.
import { execFileSync } from "node:child_process";
import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import asc from "assemblyscript/asc";
import { bundleProgram } from "./bundle-program.js";
import { bundleWorkflows } from "./bundle-workflows.js";

process.chdir(join(import.meta.dirname, ".."));
const require = createRequire(import.meta.url);

async function compileKernel(kernel) {
  const flags = ["-O3", "--noAssert", "--runtime", "stub", "--enable", "simd"];
  const { error } = await asc.main([`${kernel}.as.ts`, "--outFile", `${kernel}.wasm`, ...flags], {
    stderr: process.stderr,
  });
  if (error) throw error;
}

async function licencesIn(paths) {
  const folders = new Set(paths.join("\n").match(/(node_modules\/(@[\w.-]+\/)?[\w.-]+\/)+/g));
  const texts = [...folders].sort().map(async (folder) => {
    const files = (await readdir(folder)).filter((name) => /^(licen[cs]e|notice)/i.test(name));
    return [folder, ...(await Promise.all(files.map((name) => readFile(folder + name, "utf8"))))].join("\n\n");
  });
  return (await Promise.all(texts)).join("\n\n");
}

await rm("dist", { recursive: true, force: true });
for (const kernel of ["lake/input/kernel/records", "lake/columns/kernel/columns"]) await compileKernel(kernel);
const [workflows, inputs] = await Promise.all([bundleWorkflows(), bundleProgram()]);
await writeFile("dist/THIRD-PARTY.txt", await licencesIn([...inputs, ...workflows.inputs]));
const tsc = join(dirname(require.resolve("typescript/package.json")), "bin/tsc");
execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--noCheck"], { stdio: "inherit" });

// Last, because scripts/ready.js takes this file as the sign of a finished build.
await mkdir("dist/workflows");
await writeFile("dist/workflows/bundle.js", workflows.code);
