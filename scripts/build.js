// Builds dist/. The command, the API and the threads that run steps share one set of modules, with source maps.
import { execFileSync } from "node:child_process";
import { readdir, readFile, rm, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { bundleWorkflowCode, DefaultLogger } from "@temporalio/worker";
import asc from "assemblyscript/asc";
import { build } from "esbuild";

process.chdir(join(import.meta.dirname, ".."));
const require = createRequire(import.meta.url);
const { dependencies, peerDependencies } = require("../package.json");

const KERNELS = ["lake/domain/input/kernel/records", "lake/core/columns/kernel/columns"];

/**
 * Every library that the program uses is in `dependencies`, and the build bundles its locked version.
 * That starts faster, and a new release of one cannot raise the version of Node that we need.
 * These are left out, since they have native code or read files of their own.
 */
const UNBUNDLED = /^(@duckdb|@temporalio|echarts|lz4-napi|pg|piscina|snappy|snowflake-sdk)($|\/)/;
const SHIPPED = Object.keys({ ...dependencies, ...peerDependencies });

async function compileKernel(kernel) {
  const flags = ["-O3", "--noAssert", "--runtime", "stub", "--enable", "simd"];
  const args = [`${kernel}.as.ts`, "--outFile", `${kernel}.wasm`, ...flags];
  const { error } = await asc.main(args, { stderr: process.stderr });
  if (error) throw error;
}

/**
 * Loads some packages with `require`, which is quicker. Temporal's are CommonJS, and to `import` one, Node first parses
 * all its files for the names that they export. ECharts is hundreds of files to `import`, and one to `require`.
 */
const loadWithRequire = {
  name: "load with require",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^(@temporalio\/|echarts$)/ }, ({ path, kind }) =>
      kind === "import-statement" ? { path, namespace: "required" } : undefined,
    );
    onLoad({ filter: /./, namespace: "required" }, ({ path }) => ({
      contents: `module.exports = require(${JSON.stringify(path)});`,
    }));
  },
};

/** A library that is shipped and not declared would be hidden from `npm audit --omit=dev`. */
function assertDeclared(inputs) {
  const ours = Object.entries(inputs).filter(([path]) => !path.includes("node_modules/"));
  const imported = ours.flatMap(([, { imports }]) => imports.map(({ path }) => path));
  const packages = imported.flatMap((path) => /node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []);
  const undeclared = [...new Set(packages)].filter((name) => !SHIPPED.includes(name));
  if (undeclared.length > 0) throw new Error(`The program imports ${undeclared.join(", ")}. Add that to dependencies.`);
}

/** Writes the modules to dist/, and returns the paths of the files that went into them. */
async function bundleProgram() {
  const { metafile } = await build({
    entryPoints: ["client/cli.ts", "client/index.ts", "worker/thread.ts", "worker/servers/index.ts"],
    outdir: "dist",
    chunkNames: "chunks/[name]-[hash]",
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20",
    mainFields: ["module", "main"],
    external: SHIPPED.filter((name) => UNBUNDLED.test(name)),
    plugins: [loadWithRequire],
    loader: { ".sql": "text", ".wasm": "binary" },
    // Bundled CommonJS packages call `require`, which an ES module lacks.
    banner: {
      js: 'import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);',
    },
    sourcemap: true,
    sourcesContent: false,
    metafile: true,
    logLevel: "warning",
  });
  assertDeclared(metafile.inputs);
  return Object.keys(metafile.inputs);
}

/** Temporal runs workflows in a sandbox, from a bundle that its SDK makes. */
async function bundleWorkflows() {
  const workflowsPath = resolve("workflows/index.ts");
  const { code } = await bundleWorkflowCode({ workflowsPath, logger: new DefaultLogger("WARN") });
  // webpack starts each module with a line that names it.
  const inputs = code.match(/(?<=^\/\*\*\*\/ "\.\/)[^"]+/gm);
  return { code, inputs };
}

/** For a team's own workflows. It shares no module with the program, whose modules all import from Node. */
function bundleChildEntry() {
  return build({
    entryPoints: ["workflows/child.ts"],
    outdir: "dist/workflows",
    bundle: true,
    format: "esm",
    target: "es2022",
  });
}

/** The licence texts of the packages that these files belong to. */
async function licencesOf(paths) {
  const folders = new Set(paths.join("\n").match(/(node_modules\/(@[\w.-]+\/)?[\w.-]+\/)+/g));
  const sections = [];
  for (const folder of [...folders].sort()) {
    sections.push(folder);
    for (const name of await readdir(folder)) {
      if (/^(licen[cs]e|notice)/i.test(name)) sections.push(await readFile(folder + name, "utf8"));
    }
  }
  return sections.join("\n\n");
}

/** The JSON Schema of `sparkify.yaml` comes from the same declaration that checks the file. */
async function writeDefinitionSchema() {
  const entryPoints = ["lake/domain/definition/file-schema.ts"];
  const { outputFiles } = await build({ entryPoints, bundle: true, format: "esm", platform: "node", write: false });
  const { jsonSchema } = await import(
    `data:text/javascript;base64,${Buffer.from(outputFiles[0].contents).toString("base64")}`
  );
  await writeFile("dist/sparkify.schema.json", `${JSON.stringify(jsonSchema(), null, 2)}\n`);
}

function writeTypeDeclarations() {
  const tsc = join(dirname(require.resolve("typescript/package.json")), "bin/tsc");
  execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--noCheck"], { stdio: "inherit" });
}

await rm("dist", { recursive: true, force: true });
for (const kernel of KERNELS) await compileKernel(kernel);
const [workflows, programInputs] = await Promise.all([bundleWorkflows(), bundleProgram()]);
await writeFile("dist/THIRD-PARTY.txt", await licencesOf([...programInputs, ...workflows.inputs]));
await bundleChildEntry();
await writeDefinitionSchema();
writeTypeDeclarations();

// This comes last, because scripts/ready.js takes the file as the sign of a finished build.
await writeFile("dist/workflows/bundle.js", workflows.code);
