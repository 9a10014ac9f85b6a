import { assertAllowed } from "../../lake/core/store/confine.ts";
import { splitLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import type { Input } from "../../lake/domain/definition/inputs.ts";
import { discover } from "../../lake/domain/input/discover.ts";
import type { DefinedBy } from "../../lake/domain/run/defined-by.ts";
import type { Settings } from "../../lake/domain/run/options.ts";
import { Fault } from "../../lake/fault.ts";
import { count, digits } from "../../lake/wording.ts";

/** One page of a listing. */
const MAX_LISTED = 1000;

/** Lists the start of one input, and reads the start of a file. */
export async function tryInput(
  input: Input,
  settings: Settings & { definedBy: DefinedBy },
  isNewLake: boolean,
  signal: AbortSignal,
) {
  const found = await discover(input, { ...settings, ownsEvents: false }, signal, MAX_LISTED);
  const [file] = found.files;
  if (!file) {
    // A pattern's matches may lie past the part that was listed.
    const isMissing = !found.exists && !/[*?[{]/.test(input.isRoot ? "" : input.from!);
    if (isMissing && (isNewLake || settings.mode === "overwrite")) throw new Fault("fatal", found.nothing);
    return { finding: "", warnings: [found.nothing] };
  }
  assertAllowed(file.url);
  const { root, key } = splitLocation(file.url);
  for await (const _ of (await (await openStore(root, signal)).open(key))?.chunks ?? []) break;
  const amount =
    found.files.length + found.skipped < MAX_LISTED
      ? count(found.files.length, "file")
      : `${digits(found.files.length)} files or more`;
  return {
    finding: `${amount} under ${found.folder}, and the first can be read`,
    warnings: found.gaps
      .slice(0, 3)
      .map(({ url, gap }) => `${url} cannot be read (${gap}). Restore it, or remove it from the input.`),
  };
}
