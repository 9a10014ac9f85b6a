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

export default defineConfig(({ mode }) => ({
  plugins: [inlineAssets],
  test: {
    // The mode is test, slow, trino or soak.
    include: [`test/**/*.${mode}.js`],
    globalSetup: "test/support/global-setup.js",
    setupFiles: "test/support/environment.js",
    // Many tests spend their time waiting for a timeout or a server.
    maxWorkers: 4,
    maxConcurrency: 3,
    testTimeout: 600_000,
    hookTimeout: 240_000,
    expect: { poll: { timeout: 90_000, interval: 100 } },
  },
}));
