interface Bound {
  ms: number;
  /** Makes the error for work that has taken too long. */
  late(): Error;
  signal?: AbortSignal;
}

/** Waits for `work` until the time is up or the signal aborts. Stopping the work itself is left to the caller. */
export async function withDeadline<T>(work: Promise<T>, { ms, late, signal }: Bound): Promise<T> {
  let giveUp: (reason: unknown) => void = () => {};
  const givenUp = new Promise<never>((_, reject) => {
    giveUp = reject;
  });
  const onAbort = () => giveUp(signal!.reason);
  const timer = setTimeout(() => giveUp(late()), ms);
  signal?.addEventListener("abort", onAbort);
  if (signal?.aborted) onAbort();
  try {
    return await Promise.race([work, givenUp]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", onAbort);
  }
}
