import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";
import { join } from "node:path";
import { build } from "esbuild";

const { dependencies, peerDependencies } = createRequire(import.meta.url)("../package.json");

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

export const WITHOUT_SPACES = { minifyWhitespace: true, lineLimit: 200 };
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

/** In a process of its own, with no flags set, since V8 takes bytecode only under the flags that it was made with. */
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

/** Writes the command, its threads and the API to dist/, and returns the paths of all that went into them. */
export async function bundleProgram() {
  const built = await Promise.all([bundleModules(), bundleWhole()]);
  compileBundles();
  return built.flatMap(({ metafile }) => Object.keys(metafile.inputs));
}
