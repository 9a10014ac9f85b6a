import { tell } from "./print/terminal.ts";

/** Aborts on the first Ctrl-C or SIGTERM. A second one, or a stop that takes too long, ends the process. */
export function stopSignal({ notice, timeoutMs }: { notice?: () => void; timeoutMs: number }): AbortSignal {
  const stop = new AbortController();
  let askedAt = 0;
  const quit = () => {
    tell("Stopped without waiting. Running again finishes any work that was left.");
    process.exit(1);
  };
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    process.on(signal, () => {
      // npm passes a Ctrl-C on to a process that has had it from the terminal already.
      if (askedAt) return Date.now() - askedAt > 500 && quit();
      askedAt = Date.now();
      notice?.();
      stop.abort();
      return setTimeout(quit, timeoutMs).unref();
    });
  }
  return stop.signal;
}

/** It stops listening, and never settles, once `until` aborts. */
export function whenAborted(signal: AbortSignal, until?: AbortSignal): Promise<void> {
  return new Promise((resolve) =>
    signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve(), { signal: until }),
  );
}
