import { ERASED_KEY, saveErased } from "../../lake/domain/state/erased.ts";
import { encodeManifest, MANIFEST_COPY_KEY } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { DEFINITION_KEY, encodeDefinition } from "../../lake/domain/state/stored-definition.ts";
import type { Step } from "../step.ts";

/**
 * Step 5 of a commit. The definition and the erased users are copied out of `_lake/`, so that they outlast its loss,
 * and the manifest is copied in case it is damaged.
 */
export async function writeCopies({ lake, assertLease }: Step, manifest: Manifest): Promise<void> {
  const definition = manifest.definition && encodeDefinition(manifest.definition);
  const isNewDefinition = definition && !(await lake.read(DEFINITION_KEY))?.bytes.equals(definition);

  await assertLease("now");
  if (isNewDefinition) {
    await lake.write(DEFINITION_KEY, definition);
    await lake.sync([DEFINITION_KEY]);
  }
  if (manifest.erased) {
    await saveErased(lake, ERASED_KEY, manifest.erased);
    await lake.sync([ERASED_KEY]);
  }
  // Format 1 has no copy. Its manifest comes here if a step of that release had committed before this one retried it.
  if (manifest.formatVersion > 1) await lake.write(MANIFEST_COPY_KEY, encodeManifest(manifest));
}
