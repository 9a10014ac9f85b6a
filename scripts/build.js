// Builds dist/: the command, the API with its types, the thread that runs steps, and the workflow bundle.
import { execFileSync } from "node:child_process";
import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { bundleWorkflowCode, DefaultLogger } from "@temporalio/worker";
import asc from "assemblyscript/asc";
import { build, transform } from "esbuild";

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

const WITHOUT_SPACES = { minifyWhitespace: true, lineLimit: 200 };
const installed = Object.keys({ ...dependencies, ...peerDependencies });
const COMMON = {
  bundle: true,
  mainFields: ["module", "main"],
  platform: "node",
  target: "node20",
  loader: { ".sql": "text", ".wasm": "binary" },
  metafile: true,
  logLevel: "warning",
};

/** The API shares the installed Temporal SDK with the program that uses it. */
function bundleModules() {
  return build({
    ...COMMON,
    entryPoints: [
      "client/cli.ts",
      "client/index.ts",
      "worker/thread.ts",
      "worker/bundles.ts",
      "worker/servers/index.ts",
    ],
    outdir: "dist",
    chunkNames: "chunks/[name]-[hash]",
    splitting: true,
    // The AWS SDK is inside too: an installed one would be the newest, which may need a newer Node than we do.
    external: installed.filter((name) => !/^(apache-arrow|@aws-sdk)/.test(name)),
    plugins: [requireTemporal],
    banner: {
      js: 'import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);',
    },
    format: "esm",
  });
}

/** These parts of the SDK find files beside themselves, or are its webpack. So they stay where they were installed. */
const LEFT_INSTALLED = /^(source-map|@temporalio\/(core-bridge\/common|worker\/lib\/workflow\/bundler))$/;
const leaveInstalled = {
  name: "leave-installed",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^(\.\/|source-map$)/ }, ({ path, kind, resolveDir }) => {
      const inPackage = /@temporalio\/.*/.exec(join(resolveDir, path).replaceAll("\\", "/"))?.[0];
      const name = path.startsWith(".") ? inPackage?.replace(/\.js$/, "") : path;
      if (name && kind === "require-resolve") return { path: name, external: true };
      return LEFT_INSTALLED.test(name) ? { path: name, namespace: "installed" } : undefined;
    });
    onResolve({ filter: /^@temporalio\//, namespace: "installed" }, ({ path }) => ({ path, external: true }));
    // They are the SDK's dependencies, which not every package manager lets us reach directly.
    onLoad({ filter: /./, namespace: "installed" }, ({ path }) => ({
      contents: `module.exports = require("node:module").createRequire(require.resolve("@temporalio/worker"))("${path}");`,
    }));
  },
};

/** The files that worker/bundles.ts loads. */
function bundleWhole() {
  return build({
    ...COMMON,
    entryPoints: { program: "client/program.ts", steps: "worker/job.ts" },
    outdir: "dist/bundles",
    outExtension: { ".js": ".cjs" },
    external: installed.filter((name) => !/^(apache-arrow|@aws-sdk|@temporalio)/.test(name)),
    plugins: [leaveInstalled],
    ...WITHOUT_SPACES,
    define: { "import.meta.url": "bundleUrl" },
    supported: { "dynamic-import": false },
    banner: { js: '"use strict";' },
    format: "cjs",
  });
}

function compileBundles() {
  const program = `
    import { writeFileSync } from "node:fs";
    import { bytecodePath, loadBundle } from "./dist/worker/bundles.js";
    for (const name of ["program", "steps"]) {
      const { exports, script } = loadBundle(name);
      await exports.preload?.();
      writeFileSync(bytecodePath(name), script.createCachedData());
    }`;
  execFileSync(process.execPath, ["--input-type=module", "--eval", program], { stdio: "inherit" });
}

/** The bundle is parsed twice at every start, and comments and a source map would be most of it. The SDK insists on a map. */
async function bundleWorkflows() {
  const workflowsPath = join(process.cwd(), "workflows/index.ts");
  const { code } = await bundleWorkflowCode({ workflowsPath, logger: new DefaultLogger("WARN") });
  const emptyMap = btoa(JSON.stringify({ version: 3, file: "bundle.js", sources: [], names: [], mappings: "" }));
  const short = await transform(code.slice(0, code.lastIndexOf("//# sourceMappingURL=")), {
    ...WITHOUT_SPACES,
    legalComments: "none",
    // The first line names the SDK's version.
    banner: code.slice(0, code.indexOf("\n")),
    footer: `//# sourceMappingURL=data:application/json;base64,${emptyMap}`,
  });
  return { code: short.code, inputs: code.match(/(?<=^\/\*\*\*\/ "\.\/)[^"]+/gm) };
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
const [workflows, ...built] = await Promise.all([bundleWorkflows(), bundleModules(), bundleWhole()]);
compileBundles();
const inputs = built.flatMap(({ metafile }) => Object.keys(metafile.inputs));
await writeFile("dist/THIRD-PARTY.txt", await licencesIn([...inputs, ...workflows.inputs]));
const tsc = join(dirname(require.resolve("typescript/package.json")), "bin/tsc");
execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--noCheck"], { stdio: "inherit" });

// Last, because scripts/ready.js takes this file as the sign of a finished build.
await mkdir("dist/workflows");
await writeFile("dist/workflows/bundle.js", workflows.code);
