import { chosen } from "../../lake/formats/names.ts";
import { parseUpkeep } from "../../lake/run/upkeep-check.ts";
import { loadRows } from "../../lake/state/arrow-files.ts";
import { PARTS } from "../../lake/state/kept.ts";
import type { RunRequest } from "../begin.ts";
import { baseOf, nothingRead, scopeOf } from "../scope.ts";
import type { Scope } from "../scope.ts";
import type { Attempt } from "../step.ts";
import { beginUpkeep } from "./begin-upkeep.ts";

/** Keeps the extracts and options, and has every table built from them in another format. */
export function planConvert(attempt: Attempt, request: RunRequest): Promise<Scope> {
  const given = parseUpkeep("convert", request.options);
  return beginUpkeep(attempt, { ...request, command: "convert", given }, async ({ lake }, { run, start, manifest }) => {
    const [from, to] = [manifest.options.format, chosen(given.format)];
    const { sources, parts: partsKey } = manifest.lists;
    const parts = await loadRows(lake, partsKey, PARTS);
    const converted = `${run.dryRun ? "Would convert" : "Converted"} the lake from ${from ?? "hive"} to ${given.format}.`;
    const headline = from === to ? `The lake is in the format ${given.format} already.` : converted;
    const warnings =
      from && from !== to
        ? [`The snapshots of ${from} do not carry over. A rollback still reaches the earlier runs.`]
        : [];
    return scopeOf(lake, {
      run: { ...run, format: to },
      start,
      base: baseOf(manifest),
      sources,
      parts,
      partsKey,
      before: parts,
      readReport: { ...nothingRead(warnings), headline },
    });
  });
}
