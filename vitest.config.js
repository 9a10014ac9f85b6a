import { readFileSync } from "node:fs";
import { defineConfig } from "vitest/config";

/** What the build's loaders do, for tests that import the source. */
const inlineAssets = {
  name: "inline-assets",
  enforce: "pre",
  load(path) {
    if (path.endsWith(".sql")) return `export default ${JSON.stringify(readFileSync(path, "utf8"))}`;
    if (path.endsWith(".wasm")) return `export default Buffer.from("${readFileSync(path, "base64")}", "base64")`;
  },
};

/** The mode is test, unit, slow, trino or soak. Unit tests need no server, and the mode test runs them too. */
function suiteOf(mode) {
  if (mode === "unit") return { include: ["test/**/*.unit.js"] };
  return {
    include: [`test/**/*.${mode}.js`, ...(mode === "test" ? ["test/**/*.unit.js"] : [])],
    globalSetup: "test/support/global-setup.js",
    setupFiles: "test/support/environment.js",
  };
}

export default defineConfig(({ mode }) => ({
  plugins: [inlineAssets],
  test: {
    ...suiteOf(mode),
    // Many tests spend their time waiting for a timeout or a server.
    maxWorkers: 4,
    maxConcurrency: 3,
    testTimeout: 600_000,
    hookTimeout: 240_000,
    expect: { poll: { timeout: 90_000, interval: 100 } },
  },
}));
