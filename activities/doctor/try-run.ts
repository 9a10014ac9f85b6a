import type { Store } from "../../lake/core/store/store.ts";
import { SOURCE_KINDS } from "../../lake/domain/model/records.ts";
import { checked } from "../../lake/domain/run/checkup.ts";
import type { Check } from "../../lake/domain/run/checkup.ts";
import { parseOptions, repeatOf } from "../../lake/domain/run/options.ts";
import type { Settings } from "../../lake/domain/run/options.ts";
import { MANIFEST_KEY, readManifest } from "../../lake/domain/state/manifest.ts";
import { tryWarehouse } from "../../lake/readers/warehouse/load.ts";
import { openLake } from "../step.ts";
import type { Attempt } from "../step.ts";
import { tryInput } from "./input.ts";
import { tryConditions, tryOutput } from "./output.ts";

/** Tries what a run with these options needs of the machine that it runs on, and changes no table. */
export async function tryRun({ signal }: Pick<Attempt, "signal">, { options }: { options: unknown }): Promise<Check[]> {
  const given = parseOptions(options);
  let opened: { lake: Store; settings: Settings } | undefined;
  const unusable = await checked("output", async () => {
    const lake = await openLake("lake" in given ? given.lake : given.output, signal);
    opened = { lake, settings: "lake" in given ? repeatOf(given, (await readManifest(lake)).runs[0].options) : given };
    return { finding: "" };
  });
  if (!opened) return unusable;
  const { lake, settings } = opened;
  const isNewLake = lake.stat(MANIFEST_KEY).then(
    (entry) => !entry,
    () => true,
  );
  const output = checked("output", () => tryOutput(lake, settings));
  const all = await Promise.all([
    ...SOURCE_KINDS.map((kind) => checked(kind, async () => tryInput(kind, settings, await isNewLake, signal))),
    output,
    // Where nothing can be written, this would only say so again.
    output.then(([first]) =>
      first!.state === "failed" ? [] : checked("conditional writes", () => tryConditions(lake)),
    ),
    ...settings.load.map((warehouse) =>
      checked(warehouse, () => tryWarehouse(warehouse, lake, !settings.noEvents), 60_000),
    ),
  ]);
  return all.flat();
}
