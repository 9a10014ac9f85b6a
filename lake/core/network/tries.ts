import { setTimeout } from "node:timers/promises";

/** Counts the tries of a loop from 0. Each but the first follows a longer pause, of a length that parts two rivals. */
export async function* tries(most: number): AsyncGenerator<number> {
  for (let done = 0; done < most; done++) {
    if (done) await setTimeout(Math.min(1000, 20 * 2 ** done) * (0.5 + Math.random() / 2));
    yield done;
  }
}
