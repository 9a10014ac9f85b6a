import { existsSync } from "node:fs";
import type { Discovery, Listed } from "../../lake/input/discover.ts";
import { isUnknownSource } from "../../lake/model/records.ts";
import type { SourceKind } from "../../lake/model/records.ts";
import { loadRows } from "../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../lake/state/damage.ts";
import { keptRows, PARTS } from "../../lake/state/kept.ts";
import type { Part, Source } from "../../lake/state/kept.ts";
import { inFlight } from "../../lake/store/in-flight.ts";
import { isS3, isWithin, realLocation } from "../../lake/store/location.ts";
import { shellWord } from "../../lake/wording.ts";
import type { Run, Step } from "../step.ts";
import { compareSources } from "./compare-sources.ts";
import type { Likeness } from "./compare-sources.ts";

// A source is known by its URL, so an input that has moved looks like a second input with the same file names. Taking
// it for one ignores its corrections, and taking a second input for a move loses the first one's rows.

/** A file that is new to the lake, and a known source of the same name under another folder. */
interface Pair {
  file: Listed;
  source: Source;
}

interface Candidate {
  kind: SourceKind;
  from: string;
  to: string;
  pairs: Pair[];
  /** The lake already knows files of one name under both folders, so it has taken them for two inputs. */
  isKnownApart: boolean;
}

export type Move = Pick<Candidate, "kind" | "from" | "to">;

const MOST_PAIRS_COMPARED = 12;
const parentOf = (location: string) => location.slice(0, location.lastIndexOf("/"));

function candidatesOf(kind: SourceKind, { files, folder: to }: Discovery, sources: Source[]): Candidate[] {
  const known = sources.filter((source) => source.kind === kind);
  const elsewhere = known.filter(({ url }) => !isWithin(url, to) && !isUnknownSource(url));
  if (elsewhere.length === 0 || !to) return [];
  const urls = new Set(known.map(({ url }) => url));
  const byName = new Map(files.filter(({ url }) => isWithin(url, to)).map((file) => [file.url.slice(to.length), file]));
  const candidates = new Map<string, Candidate>();
  for (const source of elsewhere) {
    for (let at = source.url.indexOf("/", 1); at >= 0; at = source.url.indexOf("/", at + 1)) {
      const [from, file] = [source.url.slice(0, at), byName.get(source.url.slice(at))];
      if (!file || isWithin(to, from)) continue;
      const candidate = candidates.get(from) ?? { kind, from, to, pairs: [], isKnownApart: false };
      candidates.set(from, candidate);
      if (urls.has(file.url)) candidate.isKnownApart = true;
      else candidate.pairs.push({ file, source });
      break;
    }
  }
  return [...candidates.values()].sort((a, b) => b.pairs.length - a.pairs.length);
}

/** Only a folder on this machine is looked at: a bucket that is no longer the input may not be ours to ask. */
const isStillThere = ({ pairs }: Candidate) => pairs.some(({ source }) => !isS3(source.url) && existsSync(source.url));
const isLinked = ({ from, to }: Candidate) => realLocation(from) === realLocation(to);

/** A local file keeps its change time when a folder above it is renamed, and no copy has the same one. */
const isRenamed = ({ pairs }: Candidate) =>
  pairs.some(({ file, source }) => !isS3(file.url) && file.version === source.version && !existsSync(source.url));

async function likenessOf(step: Step, run: Run, { pairs }: Candidate, parts: Part[]): Promise<Likeness> {
  const telling = pairs.filter(
    ({ file, source }) => file.size > 0 && (keptRows(source) > 0 || source.state === "forgotten"),
  );
  const sample = telling.filter((_, i) => i % Math.ceil(telling.length / MOST_PAIRS_COMPARED) === 0);
  const found = await inFlight({ concurrency: 1 }, sample, ({ file, source }) =>
    compareSources(step, run, file, source, parts),
  );
  const [same, different] = [found.filter((each) => each === "same"), found.filter((each) => each === "different")];
  if (same.length > different.length) return "same";
  return found.length > 0 && different.length === found.length ? "different" : "unclear";
}

/** The move that `--moved-from` means for one kind of source. */
function namedMove(run: Run, kind: SourceKind, to: string, candidates: Candidate[]): Move {
  const old = run.movedFrom!;
  const below = run.input && !run[kind] && isWithin(to, run.input) ? to.slice(run.input.length) : "";
  const from = candidates.find((each) => isWithin(each.from, old) || isWithin(old, each.from))?.from ?? old + below;
  return { kind, from, to };
}

/** Works out which known sources now lie under the run's input. */
export async function findMoves(
  step: Step,
  run: Run,
  lake: { found: Record<SourceKind, Discovery>; sources: Source[]; parts: string },
): Promise<{ moves: Move[]; warnings: string[] }> {
  const { found, sources } = lake;
  const all = { logs: candidatesOf("logs", found.logs, sources), songs: candidatesOf("songs", found.songs, sources) };
  if (run.movedFrom) {
    const moves = (["logs", "songs"] as const)
      .filter((kind) => found[kind].folder)
      .map((kind) => namedMove(run, kind, found[kind].folder, all[kind]))
      .filter((move) => sources.some((source) => movedUrl(source, [move])));
    return {
      moves,
      warnings: moves.length ? [] : [`--moved-from did nothing: the lake knows no source under ${run.movedFrom}.`],
    };
  }

  const open = [...all.logs, ...all.songs].filter((each) => !each.isKnownApart || isLinked(each));
  if (open.length === 0) return { moves: [], warnings: [] };
  const parts = (await unlessDamaged(loadRows(step.lake, lake.parts, PARTS))) ?? [];
  const siblingsOf = ({ kind, from, to }: Candidate, among: Candidate[]) =>
    among.filter(
      (each) => each.kind !== kind && parentOf(each.from) === parentOf(from) && parentOf(each.to) === parentOf(to),
    );
  const moves: Candidate[] = [];
  const unclear: Candidate[] = [];

  async function likeness(candidate: Candidate): Promise<Likeness> {
    if (isLinked(candidate) || isRenamed(candidate)) return "same";
    if (!isStillThere(candidate) && siblingsOf(candidate, open).some(isRenamed)) return "same";
    // Two services may well have the same songs, so where there are logs to go by, the logs decide.
    const logs = candidate.kind === "songs" ? siblingsOf(candidate, all.logs) : [];
    if (logs.length) return logs.some((each) => moves.includes(each)) ? "same" : "different";
    const found = await likenessOf(step, run, candidate, parts);
    return found === "different" && !isStillThere(candidate) ? "unclear" : found;
  }

  for (const candidate of open) {
    const found = await likeness(candidate);
    if (found !== "different") (found === "same" ? moves : unclear).push(candidate);
  }
  const warnings = unclear.map(({ kind, from, to, pairs }) => {
    const old = run[kind] || to === run.input ? from : parentOf(from);
    return (
      `${pairs[0]!.file.url} has the name of ${pairs[0]!.source.url}, which the lake has read, and it is not clear ` +
      `that the two are one file. The rows of both are kept. If this input was moved from ${old}, run again with ` +
      `--moved-from ${shellWord(old)}, and its files replace those of the same names.`
    );
  });
  return { moves: moves.map(({ kind, from, to }) => ({ kind, from, to })), warnings };
}

export function movedUrl({ kind, url }: Source, moves: Move[]): string | undefined {
  const move = moves.find((each) => each.kind === kind && isWithin(url, each.from) && !isWithin(url, each.to));
  return move && move.to + url.slice(move.from.length);
}
