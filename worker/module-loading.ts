import module from "node:module";

/** Lets Node 22 and later cache the compiled code of the modules that are imported afterwards. */
export function cacheCompiledCode(): void {
  (module as { enableCompileCache?: () => void }).enableCompileCache?.();
}
