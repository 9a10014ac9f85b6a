import { setFlagsFromString } from "node:v8";

/**
 * Each of these saves about a tenth of a run's processor time. They are the whole process's, so the API leaves them
 * alone. Set them once the modules are loaded: any change of flags voids Node's cache of its own compiled code.
 */
export function tuneV8(): void {
  // Steps make gigabytes of short-lived buffers beside a small heap, which V8 would collect in full every few megabytes.
  setFlagsFromString("--heap-growing-percent=400");
  // Most steps are over before deep inlining has paid for its compilation.
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=200");
}
