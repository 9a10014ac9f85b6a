import { chosen } from "../../lake/core/formats/names.ts";
import { parseMaintenance } from "../../lake/domain/run/maintenance-check.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { PARTS } from "../../lake/domain/state/kept.ts";
import type { RunRequest } from "../begin.ts";
import { baseOf, nothingRead } from "../change.ts";
import { proposeChange } from "../rewrite/steps.ts";
import type { Next } from "../rewrite/steps.ts";
import type { Attempt } from "../step.ts";
import { beginMaintenance } from "./begin-maintenance.ts";

/** Keeps the extracts and options, and has every table built from them in another format. */
export function planConvert(attempt: Attempt, request: RunRequest): Promise<Next> {
  const given = parseMaintenance("convert", request.options);
  return beginMaintenance(
    attempt,
    { ...request, command: "convert", given },
    async (step, { run, start, manifest }) => {
      const { lake } = step;
      const from = manifest.options.format;
      const to = chosen(given.format);
      const { sources, parts: partsKey } = manifest.lists;
      const parts = await loadRows(lake, partsKey, PARTS);
      const converted = `${run.dryRun ? "Would convert" : "Converted"} the lake from ${from ?? "hive"} to ${given.format}.`;
      const headline = from === to ? `The lake is in the format ${given.format} already.` : converted;
      const warnings =
        from && from !== to
          ? [`The snapshots of ${from} do not carry over. A rollback still reaches the earlier runs.`]
          : [];
      return proposeChange(step, {
        run: { ...run, format: to },
        start,
        base: baseOf(manifest),
        sources,
        parts,
        partsKey,
        before: parts,
        readReport: { ...nothingRead(warnings), headline },
      });
    },
  );
}
