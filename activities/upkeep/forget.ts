import { Fault } from "../../lake/fault.ts";
import { globMatcher } from "../../lake/input/names.ts";
import { isUnknownSource } from "../../lake/model/records.ts";
import { parseUpkeep } from "../../lake/run/upkeep-check.ts";
import { loadRows } from "../../lake/state/arrow-files.ts";
import { SOURCES } from "../../lake/state/kept.ts";
import type { Source } from "../../lake/state/kept.ts";
import { isWithin, realLocation } from "../../lake/store/location.ts";
import { count, shellWord, some } from "../../lake/wording.ts";
import type { RunRequest } from "../begin.ts";
import { saveSourceEdits } from "../extract/drop-replaced.ts";
import type { SourceEdit } from "../extract/drop-replaced.ts";
import type { Plan } from "../extract/plan.ts";
import { baseOf } from "../scope.ts";
import type { Attempt } from "../step.ts";
import { beginUpkeep } from "./begin-upkeep.ts";

/** A name with a star or bracket in it is a pattern only if no source has it. */
async function sourcesNamed(name: string, sources: Source[]): Promise<Source[]> {
  if (isUnknownSource(name)) return sources.filter(({ url }) => url.startsWith(name));
  const exact = sources.filter(({ url }) => isWithin(url, name));
  if (exact.length) return exact;
  if (/[*?[{]/.test(name)) {
    const matches = await globMatcher(name);
    return sources.filter(({ url }) => matches(url));
  }
  const real = realLocation(name);
  return sources.filter(({ url }) => !isUnknownSource(url) && isWithin(realLocation(url), real));
}

/** Finds the sources to forget. Their rows go as a changed file's do. */
export function planForget(attempt: Attempt, request: RunRequest): Promise<Plan> {
  const given = parseUpkeep("forget", request.options);
  return beginUpkeep(attempt, { ...request, command: "forget", given }, async ({ lake }, { run, start, manifest }) => {
    const sources = await loadRows(lake, manifest.lists.sources, SOURCES);
    const chosen = new Set<Source>();
    for (const name of given.sources) {
      const named = await sourcesNamed(name, sources);
      if (named.length === 0) {
        const listing = `sparkify query --lake ${shellWord(lake.root)} "FROM sources"`;
        throw new Fault(
          "fatal",
          `The lake has no source ${name}. Nothing was changed. See its sources with: ${listing}`,
        );
      }
      for (const source of named) if (source.state !== "forgotten") chosen.add(source);
    }
    const edits = [...chosen].map((source): SourceEdit => ({ ...source, action: "forget", newUrl: null }));
    const urls = edits.map(({ url }) => url);
    const none = { stem: run.folder, sizes: [] };
    return {
      run,
      start,
      base: baseOf(manifest),
      songs: none,
      logs: none,
      prunes: await saveSourceEdits(lake, run, edits),
      filesSkipped: 0,
      warnings: [
        urls.length
          ? `${run.dryRun ? "Would forget" : "Forgot"} ${count(urls.length, "source")}, which no run reads again unless changed: ${some(urls, 3)}.`
          : "Those sources were forgotten already.",
      ],
    };
  });
}
