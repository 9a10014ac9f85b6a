import { setTimeout } from "node:timers/promises";

/**
 * Counts the tries of a loop from 0. The pauses between them grow, and are random so that two
 * writers do not collide again.
 */
export async function* tries(most: number): AsyncGenerator<number> {
  for (let done = 0; done < most; done++) {
    if (done) await setTimeout(Math.min(1000, 20 * 2 ** done) * (0.5 + Math.random() / 2));
    yield done;
  }
}
