// Builds dist/: the command, the API with its types, the thread that runs steps, and the workflow bundle.
import { execFileSync } from "node:child_process";
import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { bundleWorkflowCode, DefaultLogger } from "@temporalio/worker";
import asc from "assemblyscript/asc";
import { build } from "esbuild";

process.chdir(join(import.meta.dirname, ".."));
const require = createRequire(import.meta.url);
const { dependencies, peerDependencies } = require("../package.json");

async function compileKernel(kernel) {
  const flags = ["-O3", "--noAssert", "--runtime", "stub", "--enable", "simd"];
  const { error } = await asc.main([`${kernel}.as.ts`, "--outFile", `${kernel}.wasm`, ...flags], {
    stderr: process.stderr,
  });
  if (error) throw error;
}

/** Importing a CommonJS package makes Node parse it once more to find its exports. Requiring it does not. */
const requireTemporal = {
  name: "require-temporal",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^@temporalio\// }, ({ path, namespace }) =>
      namespace === "required" ? { path, external: true } : { path, namespace: "required" },
    );
    onLoad({ filter: /./, namespace: "required" }, ({ path }) => ({
      contents: `module.exports = require("${path}");`,
    }));
  },
};

/** Every thread loads the small libraries, and takes a quarter of the time when they come as one file. */
async function bundleProgram() {
  const { metafile } = await build({
    entryPoints: ["client/cli.ts", "client/index.ts", "worker/thread.ts", "worker/servers/index.ts"],
    outdir: "dist",
    chunkNames: "chunks/[name]-[hash]",
    bundle: true,
    splitting: true,
    // The AWS SDK is inside too: an installed one would be the newest, which may need a newer Node than we do.
    external: Object.keys({ ...dependencies, ...peerDependencies }).filter(
      (name) => !/^(apache-arrow|@aws-sdk)/.test(name),
    ),
    mainFields: ["module", "main"],
    plugins: [requireTemporal],
    banner: {
      js: 'import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);',
    },
    format: "esm",
    platform: "node",
    target: "node20",
    loader: { ".sql": "text", ".wasm": "binary" },
    metafile: true,
    logLevel: "warning",
  });
  return Object.keys(metafile.inputs);
}

/** A source map would be four fifths of the bundle, and is parsed at every start. The SDK insists on having one. */
async function bundleWorkflows() {
  const workflowsPath = join(process.cwd(), "workflows/index.ts");
  const { code } = await bundleWorkflowCode({ workflowsPath, logger: new DefaultLogger("WARN") });
  const emptyMap = btoa(JSON.stringify({ version: 3, file: "bundle.js", sources: [], names: [], mappings: "" }));
  return `${code.slice(0, code.lastIndexOf("//# sourceMappingURL="))}//# sourceMappingURL=data:application/json;base64,${emptyMap}`;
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
const [inputs, workflows] = await Promise.all([bundleProgram(), bundleWorkflows()]);
const inWorkflows = workflows.match(/(?<=^\/\*\*\*\/ "\.\/)[^"]+/gm);
await writeFile("dist/THIRD-PARTY.txt", await licencesIn([...inputs, ...inWorkflows]));
const tsc = join(dirname(require.resolve("typescript/package.json")), "bin/tsc");
execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--noCheck"], { stdio: "inherit" });

// Last, because scripts/ready.js takes this file as the sign of a finished build.
await mkdir("dist/workflows");
await writeFile("dist/workflows/bundle.js", workflows);
