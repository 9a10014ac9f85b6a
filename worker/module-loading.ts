import module from "node:module";

/**
 * Lets Node 22 and later cache compiled code. With `sourceMaps`, stack traces name TypeScript lines.
 * Both apply only to the modules that are imported afterwards.
 */
export function prepareModuleLoading({ sourceMaps }: { sourceMaps: boolean }): void {
  process.setSourceMapsEnabled(sourceMaps);
  (module as { enableCompileCache?: () => void }).enableCompileCache?.();
}
