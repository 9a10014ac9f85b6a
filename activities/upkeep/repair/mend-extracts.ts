import { IN_ARCHIVE, isArchiveName, sourceOf } from "../../../lake/input/names.ts";
import { groupBy } from "../../../lake/lists.ts";
import { isUnknownSource } from "../../../lake/model/records.ts";
import { loadFrame, loadRows } from "../../../lake/state/arrow-files.ts";
import { emptySource, keptRows, PARTS, sourceKey, SOURCES } from "../../../lake/state/kept.ts";
import type { Part, PartKind, Source } from "../../../lake/state/kept.ts";
import { inFlight } from "../../../lake/store/in-flight.ts";
import type { Store } from "../../../lake/store/store.ts";
import { erasureOf } from "../../erasure/erased-list.ts";
import { withoutErased } from "../../erasure/without-erased.ts";
import { fromFiles, rewriteBatch, rowsByFile } from "../../extract/parts.ts";
import type { Extracts } from "../../extract/recovered-copies.ts";
import type { Run, Step } from "../../step.ts";
import type { KeptState } from "./inspect-kept.ts";

/** The extracts with all that `_lake/` itself can give back. Each source's `removed` counts what it still lacks. */
export interface Mended extends Extracts {
  /** How many rows a source lacks: 0 if it lacks only set-aside records. */
  missing: Map<Source, number>;
}

const RECORD_KINDS: PartKind[] = ["songs", "events", "plays"];
const originsOf = async (lake: Store, { file }: Part) =>
  (await loadFrame(lake, file, { file: "text" })).columns.file.values;

/** A past state may hold a batch as it was before some of its sources were replaced. */
async function olderCopy(lake: Store, batch: string, own: Source[], { history, unsound }: KeptState) {
  for (const state of history.toReversed()) {
    if (unsound.has(state.parts) || unsound.has(state.sources)) continue;
    const parts = (await loadRows(lake, state.parts, PARTS)).filter((part) => part.batch === batch);
    if (parts.length === 0 || parts.some((part) => unsound.has(part.file))) continue;
    const then = new Map((await loadRows(lake, state.sources, SOURCES)).map((source) => [sourceKey(source), source]));
    const isAsNow = (source: Source, old = then.get(sourceKey(source))) =>
      old?.batch === batch && keptRows(old) === keptRows(source);
    if (own.every((source) => isAsNow(source))) return parts;
  }
  return undefined;
}

/** Without their list, the sources are those that the extracts name, and those that the last state had forgotten. */
async function sourcesNamedBy(lake: Store, { parts, history, unsound }: KeptState): Promise<Source[]> {
  const sources = new Map<string, Source>();
  const lastFirst = (a: Part, b: Part) => Number(a.holds === "rejects") - Number(b.holds === "rejects");
  for (const part of new Map(parts.toSorted(lastFirst).map((each) => [each.file, each])).values()) {
    if (part.holds === "latest") continue;
    for (const file of await originsOf(lake, part)) {
      const url = isArchiveName(file.split(IN_ARCHIVE)[0]!) ? file.split(IN_ARCHIVE)[0]! : file;
      const isSong = part.holds === "songs" || (part.holds === "rejects" && sources.has(`songs ${url}`));
      const kind = isSong ? "songs" : "logs";
      const batch = part.batch || (isUnknownSource(url) ? url : `repaired-${kind}`);
      if (!sources.has(sourceKey({ kind, url })))
        sources.set(sourceKey({ kind, url }), emptySource(kind, url, { batch, state: "recovered" }));
    }
  }
  const earlier = history.findLast((state) => !unsound.has(state.sources));
  const forgotten = (await loadRows(lake, earlier?.sources, SOURCES)).filter((source) => source.state === "forgotten");
  return [...sources.values(), ...forgotten.filter((source) => !sources.has(sourceKey(source)))];
}

/** Without an index, a file's batch is that of its sources. */
async function withBatches(lake: Store, parts: Part[], sources: Source[]): Promise<Part[]> {
  const byUrl = groupBy(sources, (source) => source.url);
  const placed = await inFlight(lake, parts, async (part) => {
    const fits = ({ kind, url }: Source) =>
      part.holds === "rejects" || isUnknownSource(url) || (kind === "songs") === (part.holds === "songs");
    const own = (await originsOf(lake, part))
      .flatMap((file) => byUrl.get(sourceOf(file, byUrl) ?? "") ?? [])
      .filter(fits);
    return [...new Set(own.map((source) => source.batch))].map((batch) => ({ ...part, batch }));
  });
  return placed.flat();
}

/** Writes each damaged batch again from the files of it that are sound, and counts what its sources lack. */
export async function mendExtracts({ lake, report }: Step, run: Run, kept: KeptState): Promise<Mended> {
  const erasure = await erasureOf(lake, run);
  const sources = kept.sources ?? (await sourcesNamedBy(lake, kept));
  const live = groupBy(
    sources.filter((source) => source.state !== "forgotten"),
    (source) => source.batch,
  );
  const sound = groupBy(kept.lost ? kept.parts : await withBatches(lake, kept.parts, sources), (part) => part.batch);
  const batches = new Set(
    kept.lost && kept.sources ? kept.lost.map((part) => part.batch) : [...live.keys(), ...sound.keys()],
  );
  const parts = [...sound].flatMap(([batch, own]) => (batches.has(batch) ? [] : own));
  const missing = new Map<Source, number>();

  for (const batch of batches) {
    report("mending the kept files");
    const own = new Map(live.get(batch)?.map((source) => [source.url, source]));
    const found = new Map([...own.values()].map((source) => [source, { rows: 0, rejected: 0 }]));
    const hasLostRows =
      kept.sources && (kept.lost?.some((part) => part.batch === batch && part.holds !== "latest") ?? false);
    const from = (hasLostRows && (await olderCopy(lake, batch, [...own.values()], kept))) || (sound.get(batch) ?? []);
    const rewritten = await rewriteBatch(lake, batch, from, (all, holds) => {
      const known = fromFiles(all, (file) => sourceOf(file, own) !== undefined);
      const frame = (erasure && withoutErased(known, holds, erasure)?.frame) ?? known;
      for (const [file, rows] of holds === "rejects" || RECORD_KINDS.includes(holds) ? rowsByFile(frame) : [])
        found.get(own.get(sourceOf(file, own)!)!)![holds === "rejects" ? "rejected" : "rows"] += rows;
      return frame;
    });
    parts.push(...rewritten);
    for (const [source, { rows, rejected }] of found) {
      const short = Math.max(0, keptRows(source) - rows);
      if (short > 0 || rejected < source.rejected) missing.set(source, short);
      const records = Math.max(source.records, source.notPlays + source.removed + rows + rejected);
      Object.assign(source, { records, rejected, removed: records - source.notPlays - rows - rejected });
    }
  }
  return { sources, parts, missing };
}
