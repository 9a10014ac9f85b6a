import { existsSync } from "node:fs";
import { assertAllowed } from "../../lake/core/store/confine.ts";
import { isS3, isWithin, realLocation, splitLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { inputsOf } from "../../lake/domain/definition/inputs.ts";
import type { Listed } from "../../lake/domain/input/discover.ts";
import { isBuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { fileOfSource } from "../../lake/domain/model/source-names.ts";
import { DEFINED_BY } from "../../lake/domain/run/defined-by.ts";
import { adviceFor } from "../../lake/domain/run/spelling.ts";
import { inputsOfSource } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { groupBy } from "../../lake/lists.ts";
import { shellWord } from "../../lake/wording.ts";
import type { Run } from "../run.ts";
import type { Step } from "../step.ts";
import type { ListedInput, Listing } from "./listing.ts";
import { candidatesOf, movedUrl } from "./move-candidates.ts";
import type { Candidate, Move, Namesakes } from "./move-candidates.ts";
import { checksumOfSource, unlessRefused } from "./source-checksum.ts";

// Rule 4 of docs/guarantees.md: no guess removes a row. A source is known by its URL, so an input that has moved looks
// like a second input with the same file names. After a move its files replace their namesakes, so only three things
// count as one: a link to the same folder, `--moved-from`, and equal checksums of most logs.

type ChecksumOf = (file: Listed) => Promise<number | undefined>;

const parentOf = (location: string) => location.slice(0, location.lastIndexOf("/"));
const isLinked = ({ from, to }: Candidate) => realLocation(from) === realLocation(to);
const isNew = ({ known }: Namesakes) => known === undefined;

/** Whether two candidates are the songs and the logs of one input. */
function areSiblings(a: Move, b: Move): boolean {
  return a.kind !== b.kind && parentOf(a.from) === parentOf(b.from) && parentOf(a.to) === parentOf(b.to);
}

/** Empty files and error pages are alike everywhere, so their checksums say nothing of a move. */
function hasRecords({ state, size, records, rejected }: Source): boolean {
  return state === "forgotten" ? size > 0 : state !== "outdated" && records > rejected;
}

async function isCopy({ old, known, listed }: Namesakes, checksumOf: ChecksumOf): Promise<boolean> {
  const other = known ?? listed!;
  if (other.size !== old.size) return false;
  // On S3 a version is an ETag, which is a checksum too.
  if (isS3(old.url) && isS3(other.url) && other.version === old.version) return true;
  return old.checksum !== null && old.checksum === (known ? known.checksum : await checksumOf(listed!));
}

/** Whether most pairs of logs are copies of each other, and how many were seen to be. */
async function compareLogs({ pairs }: Candidate, checksumOf: ChecksumOf) {
  const cost = ({ old, known, listed }: Namesakes) => (known || listed!.size !== old.size ? 0 : old.size);
  const comparable = pairs
    .filter(({ old, known, listed }) => hasRecords(old) && (known ?? listed!).size > 0)
    .sort((a, b) => cost(a) - cost(b));
  let copies = 0;
  let others = 0;
  for (const pair of comparable) {
    if (await isCopy(pair, checksumOf)) copies++;
    else others++;
    if (2 * others >= comparable.length && copies > 0) break;
  }
  return { isMoved: 2 * copies > comparable.length, copies };
}

/**
 * A log that expired before the move has no namesake to compare. Such logs move along only if the copies outnumber
 * them. Otherwise one file that was delivered to two inputs would let the second replace all the first one's rows.
 */
function moveOfLogs({ kind, from, to, pairs }: Candidate, copies: number, sources: Source[]): Move {
  const paired = new Set(pairs.map(({ old }) => old.url));
  const unpaired = sources.filter(
    (source) => movedUrl(source, [{ kind, from, to }]) && hasRecords(source) && !paired.has(fileOfSource(source.url)),
  );
  return copies > unpaired.length ? { kind, from, to } : { kind, from, to, only: paired };
}

/** A bucket other than the input's is not asked: it may no longer be ours. */
async function isStillThere({ signal }: Step, { from, to, pairs }: Candidate): Promise<boolean> {
  if (!isS3(from)) return pairs.some(({ old }) => existsSync(old.url));
  const { root, key } = splitLocation(from);
  if (root !== splitLocation(to).root) return false;
  async function list() {
    assertAllowed(from);
    return (await openStore(root, signal)).list(key, { most: 1 });
  }
  return Boolean((await unlessRefused(list()))?.length);
}

function unclearMoveWarning(run: Run, { kind, from, to, pairs }: Candidate): string {
  const { old, listed } = pairs.find(isNew)!;
  const place = (isBuiltInKind(kind) && run[kind]) || to === run.input ? from : parentOf(from);
  return (
    `${listed!.url} has the name of ${old.url}, which the lake has read, and it is not clear that the input has ` +
    `moved. The rows of both places are kept. If this input was moved from ${place}, run again with ` +
    `--moved-from ${shellWord(place)}, and its files replace those of the same names.`
  );
}

/** The move from the place `old` to an input. */
function namedMove(old: string, { input, found }: ListedInput, sources: Source[]): Move {
  const { kind, from: place = "", isRoot } = input;
  const to = found.folder;
  const isSingleFile = found.files[0]?.url === place && sources.some(({ url }) => url === old);
  if (isSingleFile) return { kind, from: old, to: place };

  const below = isRoot && isWithin(to, place) ? to.slice(place.length) : "";
  const candidates = candidatesOf(kind, found, sources);
  const from = candidates.find((each) => isWithin(each.from, old) || isWithin(old, each.from))?.from ?? old + below;
  return { kind, from, to };
}

/** The moves that `--moved-from` or an input's `movedFrom` names, as far as they take any source along. */
function namedMoves(run: Run, { inputs }: Listing, sources: Source[], manifest: Manifest | undefined) {
  const moves: Move[] = [];
  const warnings: string[] = [];
  const now = new Date().toISOString();
  // A definition goes on naming a move after it has been made.
  const inputsBefore = inputsOf(manifest?.definition?.definition ?? {});
  const namedBefore = inputsBefore.map(({ movedFrom }) => movedFrom);
  // What a backfill has since read at the old place belongs to a present input, and stays where it is.
  const isLeftBehind = (source: Source) =>
    !inputsBefore.some(({ kind, id }) => kind === source.kind && id === inputsOfSource(source).at(-1));
  const leftBehind = new Set(sources.filter(isLeftBehind).map(({ url }) => fileOfSource(url)));
  for (const [old, movedInputs] of groupBy(inputs, ({ input }) => input.movedFrom ?? run.movedFrom)) {
    if (old === undefined) continue;
    const only = namedBefore.includes(old) ? leftBehind : undefined;
    const named = movedInputs
      .filter(({ found }) => found.folder)
      .map((listed) => ({
        ...namedMove(old, listed, sources),
        only,
        keepsVersionsAt: listed.input.changedFiles === "keep" ? now : undefined,
      }));
    const made = named.filter((move) => sources.some((source) => movedUrl(source, [move])));
    moves.push(...made);
    if (made.length === 0 && !namedBefore.includes(old))
      warnings.push(`${adviceFor(run).name("movedFrom")} did nothing: the lake knows no source under ${old}.`);
  }
  return { moves, warnings };
}

/** Works out which known sources now lie under the run's input. */
export async function findMoves(
  step: Step,
  run: Run,
  listing: Listing,
  sources: Source[],
  manifest: Manifest | undefined,
): Promise<{ moves: Move[]; warnings: string[] }> {
  if (run.movedFrom || !DEFINED_BY[run.definedBy].infersMoves) return namedMoves(run, listing, sources, manifest);

  const checksums = new Map<string, number | undefined>();
  async function checksumOf({ url }: Listed): Promise<number | undefined> {
    step.report(`comparing ${url}`);
    if (!checksums.has(url)) checksums.set(url, (await checksumOfSource(url, step.signal))?.checksum);
    return checksums.get(url);
  }
  const candidatesFor = (kind: SourceKind) =>
    listing.inputs.flatMap(({ input, found }) => (input.kind === kind ? candidatesOf(kind, found, sources) : []));
  const logs = candidatesFor("logs");
  const songs = candidatesFor("songs");
  const moves: Move[] = [...logs, ...songs].filter(isLinked);
  const unclear: Candidate[] = [];
  const isOpen = (candidate: Candidate) => !moves.includes(candidate) && candidate.pairs.some(isNew);

  for (const candidate of logs.filter(isOpen)) {
    const { isMoved, copies } = await compareLogs(candidate, checksumOf);
    const move = isMoved ? moveOfLogs(candidate, copies, sources) : undefined;
    if (move) moves.push(move);
    if (move && !move.only) {
      // Two services may well have the same songs, so songs move only with their logs.
      moves.push(...songs.filter((each) => areSiblings(each, move)));
    } else if (candidate.pairs.every(isNew)) {
      // Names that several folders have, as hourly folders do, are no sign of a move.
      const mayHaveMoved = copies > 0 || (logs.length === 1 && !(await isStillThere(step, candidate)));
      if (mayHaveMoved) unclear.push(candidate);
    }
  }
  for (const candidate of songs.filter(isOpen)) {
    if (!candidate.pairs.every(isNew) || logs.some((each) => areSiblings(each, candidate))) continue;
    const mayHaveMoved =
      songs.length === 1 && ((await isCopy(candidate.pairs[0]!, checksumOf)) || !(await isStillThere(step, candidate)));
    if (mayHaveMoved) unclear.push(candidate);
  }
  return { moves, warnings: unclear.slice(0, 1).map((candidate) => unclearMoveWarning(run, candidate)) };
}
