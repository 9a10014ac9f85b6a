import module from "node:module";

/**
 * Makes stack traces name TypeScript lines, and lets Node 22 and later cache compiled code.
 * Both apply only to the modules that are imported afterwards.
 */
export function prepareModuleLoading(): void {
  process.setSourceMapsEnabled(true);
  (module as { enableCompileCache?: () => void }).enableCompileCache?.();
}
