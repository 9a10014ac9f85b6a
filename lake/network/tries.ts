import { setTimeout } from "node:timers/promises";

/** Longer with each try that has failed, and of a length that parts two rivals. */
export const pauseAfter = (failures: number) =>
  setTimeout(Math.min(1000, 20 * 2 ** failures) * (0.5 + Math.random() / 2));

/** Counts the tries of a loop from 0, with a pause before each but the first. */
export async function* tries(most: number): AsyncGenerator<number> {
  for (let done = 0; done < most; done++) {
    if (done) await pauseAfter(done);
    yield done;
  }
}
