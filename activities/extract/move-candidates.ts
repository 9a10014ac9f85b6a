import { isWithin } from "../../lake/core/store/location.ts";
import type { Discovery, Listed } from "../../lake/domain/input/discover.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { atUrl, fileOfSource, isEarlierVersion, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import type { Source } from "../../lake/domain/state/kept.ts";

/** The sources of one kind that were under the folder `from` are now under the folder `to`. */
export interface Move {
  kind: SourceKind;
  from: string;
  to: string;
  /** The URLs of the sources that move, where that is not all of them. */
  only?: Set<string>;
  /**
   * Under `changedFiles: keep`: the time of this run.
   * A source whose namesake has been read already stays as an earlier version.
   */
  keepsVersionsAt?: string;
}

/** A known source under the old folder, and what has its name under the new one. */
export interface Namesakes {
  old: Source;
  /** The source that the lake has read there, whether or not it is still in the input. */
  known: Source | undefined;
  /** The file that is there now. */
  listed: Listed | undefined;
}

/** A folder that the input may have moved from, since the two have files of the same names. */
export interface Candidate extends Move {
  pairs: Namesakes[];
}

/** Every folder whose sources share names with files under the input, the one that shares the most first. */
export function candidatesOf(kind: SourceKind, { files, folder: to }: Discovery, sources: Source[]): Candidate[] {
  const isFile = ({ url }: Source) => !isUnknownSource(url) && !isEarlierVersion(url);
  const ofKind = sources.filter((source) => source.kind === kind && isFile(source));
  const elsewhere = ofKind.filter(({ url }) => !isWithin(url, to));
  if (elsewhere.length === 0 || !to) return [];

  const byName = <T extends { url: string }>(all: T[]) =>
    new Map(all.filter(({ url }) => isWithin(url, to)).map((each) => [each.url.slice(to.length), each]));
  const known = byName(ofKind);
  const listed = byName(files);
  const candidates = new Map<string, Candidate>();
  for (const old of elsewhere) {
    // The longest end of its URL that is also a name under the input.
    for (let at = old.url.indexOf("/", 1); at >= 0; at = old.url.indexOf("/", at + 1)) {
      const from = old.url.slice(0, at);
      const name = old.url.slice(at);
      if (!(listed.has(name) || known.has(name)) || isWithin(to, from)) continue;
      const candidate = candidates.get(from) ?? { kind, from, to, pairs: [] };
      candidate.pairs.push({ old, known: known.get(name), listed: listed.get(name) });
      candidates.set(from, candidate);
      break;
    }
  }
  return [...candidates.values()].sort((a, b) => b.pairs.length - a.pairs.length);
}

export function moveOf(source: Source, moves: Move[]): Move | undefined {
  const url = fileOfSource(source.url);
  return moves.find(
    ({ kind, from, to, only }) =>
      kind === source.kind && isWithin(url, from) && !isWithin(url, to) && (only?.has(url) ?? true),
  );
}

/**
 * A source's name after these moves, or undefined if none of them takes it along.
 * An earlier version moves with its file.
 */
export function movedUrl(source: Source, moves: Move[]): string | undefined {
  const move = moveOf(source, moves);
  return move && atUrl(source.url, move.to + fileOfSource(source.url).slice(move.from.length));
}
