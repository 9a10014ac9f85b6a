// Builds dist/: the command, the API with its types, the thread that runs steps, and the workflow bundle.
import { execFileSync } from "node:child_process";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { bundleWorkflowCode, DefaultLogger } from "@temporalio/worker";
import asc from "assemblyscript/asc";
import { build } from "esbuild";

process.chdir(join(import.meta.dirname, ".."));
await rm("dist", { recursive: true, force: true });

const kernel = "lake/input/kernel/records";
const flags = ["-O3", "--noAssert", "--runtime", "stub", "--enable", "simd"];
const compiled = await asc.main([`${kernel}.as.ts`, "--outFile", `${kernel}.wasm`, ...flags], { stderr: process.stderr });
if (compiled.error) throw compiled.error;

await build({
  entryPoints: ["client/cli.ts", "client/index.ts", "worker/thread.ts"],
  outdir: "dist",
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  target: "node20",
  loader: { ".sql": "text", ".wasm": "binary" },
  logLevel: "warning",
});

const tsc = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin/tsc");
execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--noCheck"], { stdio: "inherit" });

// Last, because scripts/ready.js takes this file as the sign of a finished build.
const workflowsPath = join(process.cwd(), "workflows/index.ts");
const { code } = await bundleWorkflowCode({ workflowsPath, logger: new DefaultLogger("WARN") });
await mkdir("dist/workflows");
await writeFile("dist/workflows/bundle.js", code);
