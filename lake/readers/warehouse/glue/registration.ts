import type { Store } from "../../../core/store/store.ts";

/** A load leaves this note in the lake, so that later commands know that Glue points at the lake's files. */
export const GLUE_REGISTRATION_KEY = "_lake/glue/registration.json";

/** A load needs no right to write to the lake. Without it the note is left out, and only `--load glue` tells of Glue. */
export async function recordRegistration(lake: Store, database: string): Promise<void> {
  await lake.write(GLUE_REGISTRATION_KEY, Buffer.from(JSON.stringify({ database }))).catch(() => {});
}
