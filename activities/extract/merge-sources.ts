import { readsAlike } from "../../lake/domain/input/read-as.ts";
import { earlierVersionOf, isEarlierVersion, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { emptySource, hasSameBytes, isUnreadable, keptRows, sourceKey } from "../../lake/domain/state/kept.ts";
import type { ReadSource, Source } from "../../lake/domain/state/kept.ts";
import type { SourceEdit } from "./drop-replaced.ts";

/** A source that the lake held, under its old URL, and the file that was read to replace it. */
export interface Replacement {
  earlier: Source;
  read: Source;
}

/** What comes of the sources that a run has read. */
export interface MergedSources {
  /** All that the lake is to have. */
  sources: Source[];
  /** Those that were read, as the lake is to have them. */
  results: Source[];
  /** Those that were read and whose rows are taken in, and those of them that count against `--max-rejects`. */
  accepted: Source[];
  counted: Source[];
  replacements: Replacement[];
  /** Files whose rows are not taken in: the earlier source stays as it was. */
  declined: Replacement[];
  /**
   * Under `changedFiles: keep`, the sources whose rows stay beside those of the file that was
   * read, and their new names.
   */
  retired: { earlier: Source; newUrl: string }[];
}

export function isReadAnotherWay({ earlier, read }: Replacement): boolean {
  return !readsAlike(read.kind, earlier.readAs, read.readAs);
}

/**
 * Whether a file that is to keep its earlier rows may lack some of them. One that has only grown gives them all again.
 */
function outlivesChange(earlier: Source, read: ReadSource): boolean {
  if (typeof read.prefixChecksum !== "number" || keptRows(earlier) === 0) return false;
  // An outdated source has the checksum of a later version than its rows are from.
  if (earlier.state === "outdated") return true;
  return !hasSameBytes(read, earlier) && read.prefixChecksum !== earlier.checksum;
}

/** What the lake goes on holding in place of a file that it has just read, or undefined if the file replaces it. */
function keptInstead({ earlier, read }: Replacement): Source | undefined {
  const { url, size, version, checksum, readAs } = read;
  if (earlier.state === "forgotten")
    return hasSameBytes(read, earlier) ? { ...earlier, url, version, checksum } : undefined;

  // A file that changes in place may turn all bad and be counted as such. A copy that does so replaces nothing.
  const isBadCopy = earlier.url !== url && isUnreadable(read) && !hasSameBytes(read, earlier);
  const problem = read.problem ?? (isBadCopy ? "none of its records is good" : null);
  if (!problem || keptRows(earlier) === 0) return undefined;
  // An archive that had a bad entry all along must still be able to grow, and to be filtered.
  const wasPartial = earlier.state === "loaded" && (earlier.problem !== null || hasSameBytes(read, earlier));
  const found = (source: Source) => keptRows(source) + source.filtered;
  if (wasPartial && (keptRows(read) >= keptRows(earlier) || found(read) >= found(earlier))) return undefined;
  return { ...earlier, url, size, version, checksum, triedAs: readAs, problem, state: "outdated" };
}

/** The known sources that stay, by their keys after the edits. One that a file is to replace keeps its old URL. */
function applyEdits(known: Source[], edits: SourceEdit[]): Map<string, Source> {
  const editOf = new Map(edits.map((edit) => [sourceKey(edit), edit]));
  const sources = new Map<string, Source>();
  for (const source of known) {
    const { kind, url, size, version, inputs } = source;
    const edit = editOf.get(sourceKey(source));
    if (!edit) {
      sources.set(sourceKey(source), source);
    } else if (edit.newUrl) {
      const moved = { ...source, url: edit.newUrl };
      sources.set(sourceKey(moved), edit.action === "move" ? moved : source);
    } else if (edit.action === "forget" && !isUnknownSource(url) && !isEarlierVersion(url)) {
      const checksum = edit.checksum ?? source.checksum;
      sources.set(sourceKey(source), emptySource(kind, url, { size, version, checksum, inputs, state: "forgotten" }));
    }
  }
  return sources;
}

/**
 * Decides, for each file that was read, whether it replaces the source that the lake has under its
 * URL. `at` is the run's time.
 */
export function mergeSources(known: Source[], edits: SourceEdit[], allRead: ReadSource[], at: string): MergedSources {
  const sources = applyEdits(known, edits);
  const merged: MergedSources = {
    sources: [],
    results: [],
    accepted: [],
    counted: [],
    replacements: [],
    declined: [],
    retired: [],
  };
  for (const read of allRead) {
    const earlier = sources.get(sourceKey(read));
    if (read.rejected > 0) read.readAt ??= (earlier && hasSameBytes(read, earlier) && earlier.readAt) || Date.parse(at);
    const staysBeside = earlier !== undefined && outlivesChange(earlier, read);
    if (staysBeside) {
      const version: Source = {
        ...earlier,
        url: earlierVersionOf(read.url, at),
        state: "loaded",
        triedAs: null,
        problem: null,
      };
      sources.set(sourceKey(version), version);
      merged.retired.push({ earlier, newUrl: version.url });
    }
    const pair = earlier && !staysBeside ? { earlier, read } : undefined;
    const instead = pair && keptInstead(pair);
    // Deleting it first moves it to the end of the list, which is in the order of reading.
    sources.delete(sourceKey(read));
    sources.set(sourceKey(read), instead ?? read);
    merged.results.push(instead ?? read);
    if (pair && instead) {
      merged.declined.push(pair);
      continue;
    }
    merged.accepted.push(read);
    if (pair) merged.replacements.push(pair);
    // Bytes that the lake has taken in before, read in the same way, have passed the limit of their day.
    if (!pair || !hasSameBytes(read, pair.earlier) || isReadAnotherWay(pair)) merged.counted.push(read);
  }
  return { ...merged, sources: [...sources.values()] };
}
