import { setFlagsFromString } from "node:v8";

/**
 * These save processor time that V8 would spend on collecting and compiling. They are the whole process's, so the API leaves them
 * alone. Set them once the modules are loaded: any change of flags voids all code that was compiled ahead.
 */
export function tuneV8({ isLocalRun }: { isLocalRun?: boolean }): void {
  // Steps make gigabytes of short-lived buffers beside a small heap, which V8 would collect in full every few megabytes.
  setFlagsFromString("--heap-growing-percent=400");
  // In a run on folders the hot loops are in WebAssembly, and most steps are over before optimising the rest has paid
  // for itself. It does pay for the code that makes requests to S3, which any other process may come to run.
  if (!isLocalRun) return;
  setFlagsFromString("--no-turbo-inlining");
  // Later versions of V8 lack this flag.
  if (process.versions.node.startsWith("20.")) setFlagsFromString("--interrupt-budget=400000");
}
