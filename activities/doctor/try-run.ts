import type { Store } from "../../lake/core/store/store.ts";
import { kindsOf } from "../../lake/domain/definition/definition.ts";
import { checked } from "../../lake/domain/run/checkup.ts";
import type { Check } from "../../lake/domain/run/checkup.ts";
import { definedByOf } from "../../lake/domain/run/defined-by.ts";
import { parseOptions } from "../../lake/domain/run/options.ts";
import { MANIFEST_KEY } from "../../lake/domain/state/manifest.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { tryWarehouse } from "../../lake/readers/warehouse/load.ts";
import { hasherFor } from "../definition/mask-key.ts";
import { inputsToList } from "../extract/listing.ts";
import { resolveRun } from "../extract/resolve-run.ts";
import type { ResolvedRun } from "../extract/resolve-run.ts";
import type { Attempt } from "../step.ts";
import { tryInput } from "./input.ts";
import { tryConditions, tryOutput } from "./output.ts";

function tryMaskKey(lake: Store, stored: StoredDefinition | undefined) {
  if (!stored?.masks.some(({ how }) => how === "hash")) return { finding: "" };
  hasherFor(lake.root, stored);
  return { finding: "SPARKIFY_MASK_KEY is the key with which the lake hashes its fields" };
}

/** Tries what a run with these options needs of the machine that it runs on, and changes no table. */
export async function tryRun({ signal }: Pick<Attempt, "signal">, { options }: { options: unknown }): Promise<Check[]> {
  // A mistake in the options is thrown, and not a finding.
  parseOptions(options);
  let resolved: ResolvedRun | undefined;
  const unusable = await checked("output", async () => {
    resolved = await resolveRun(options, signal);
    return { finding: "" };
  });
  if (!resolved) return unusable;
  const { lake, settings, definition, stored } = resolved;
  const run = { ...settings, definedBy: definedByOf(stored) };
  const inputs = kindsOf(definition).flatMap((kind) => inputsToList(definition, kind, run).inputs);
  const isNewLake = lake.stat(MANIFEST_KEY).then(
    (entry) => !entry,
    () => true,
  );
  const output = checked("output", () => tryOutput(lake, settings));
  const all = await Promise.all([
    ...inputs.map((input) => checked(input.kind, async () => tryInput(input, run, await isNewLake, signal))),
    output,
    // Where nothing can be written, this would only say so again.
    output.then(([first]) =>
      first!.state === "failed" ? [] : checked("conditional writes", () => tryConditions(lake)),
    ),
    checked("mask key", async () => tryMaskKey(lake, stored)),
    ...settings.load.map((warehouse) =>
      checked(warehouse, () => tryWarehouse(warehouse, lake, !settings.noEvents), 60_000),
    ),
  ]);
  return all.flat();
}
