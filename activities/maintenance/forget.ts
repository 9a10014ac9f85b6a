import { inFlight } from "../../lake/core/store/in-flight.ts";
import { isWithin, realLocation } from "../../lake/core/store/location.ts";
import { globMatcher } from "../../lake/domain/input/names.ts";
import { perKind } from "../../lake/domain/model/source-kinds.ts";
import { fileOfSource, isEarlierVersion, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { parseMaintenance } from "../../lake/domain/run/maintenance-check.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { hasSameBytes, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { Fault } from "../../lake/fault.ts";
import { count, shellWord, some } from "../../lake/wording.ts";
import type { RunRequest } from "../begin.ts";
import { baseOf } from "../change.ts";
import { saveSourceEdits, sourceEdit } from "../extract/drop-replaced.ts";
import type { Plan } from "../extract/plan.ts";
import { checksumOfSource, unlessRefused } from "../extract/source-checksum.ts";
import type { Attempt } from "../step.ts";
import { beginMaintenance } from "./begin-maintenance.ts";

/** A file's earlier versions go with it. A name with a star or bracket in it is a pattern only if no source has it. */
async function sourcesNamed(name: string, sources: Source[]): Promise<Source[]> {
  if (isUnknownSource(name))
    return sources.filter(({ url }) => `${url}/`.startsWith(/[:/]$/.test(name) ? name : `${name}/`));
  const exact = sources.filter(({ url }) => url === name || isWithin(fileOfSource(url), name));
  if (exact.length) return exact;
  if (/[*?[{]/.test(name)) {
    const matches = await globMatcher(name);
    return sources.filter(({ url }) => matches(fileOfSource(url)));
  }
  const real = realLocation(name);
  return sources.filter(({ url }) => !isUnknownSource(url) && isWithin(realLocation(fileOfSource(url)), real));
}

/** Format 1 kept no checksums. Without one, a forgotten file that is only touched would pass for a changed one. */
async function withChecksum(source: Source, signal: AbortSignal): Promise<Source> {
  if (source.checksum !== null || source.version === "" || isEarlierVersion(source.url)) return source;
  const file = await unlessRefused(checksumOfSource(source.url, signal));
  return file && hasSameBytes(file, source) ? { ...source, checksum: file.checksum } : source;
}

/** Finds the sources to forget. Their rows go as a changed file's do. */
export function planForget(attempt: Attempt, request: RunRequest): Promise<Plan> {
  const given = parseMaintenance("forget", request.options);
  return beginMaintenance(
    attempt,
    { ...request, command: "forget", given },
    async ({ lake }, { run, start, manifest }) => {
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
      const edits = await inFlight(lake, chosen, async (source) =>
        sourceEdit(await withChecksum(source, attempt.signal), "forget"),
      );
      const urls = edits.map(({ url }) => url);
      return {
        run,
        start,
        base: baseOf(manifest),
        ...perKind(() => ({ stem: run.folder, sizes: [] })),
        prunes: await saveSourceEdits(lake, run, edits),
        filesSkipped: 0,
        warnings: [],
        headline: urls.length
          ? `${run.dryRun ? "Would forget" : "Forgot"} ${count(urls.length, "source")}, which no run reads again unless changed: ${some(urls, 3)}.`
          : "Those sources were forgotten already.",
      };
    },
  );
}
