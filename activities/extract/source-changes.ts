import { readAsOf, readingOf } from "../../lake/domain/input/read-as.ts";
import { fileOfSource, isEarlierVersion, oldestVersionOf } from "../../lake/domain/model/source-names.ts";
import { hasSameBytes, isUnreadable, keptRows, sourceKey, withInput } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { groupBy } from "../../lake/lists.ts";
import type { RunDefinition } from "../run.ts";
import type { BatchFile } from "../staging.ts";
import { sourceEdit } from "./drop-replaced.ts";
import type { SourceEdit } from "./drop-replaced.ts";
import type { InputFile } from "./listing.ts";
import { movedUrl, moveOf } from "./move-candidates.ts";
import type { Move } from "./move-candidates.ts";

/** How the listed input differs from the sources that the lake has. */
export interface SourceChanges {
  toRead: BatchFile[];
  edits: SourceEdit[];
  /** The known sources that are in the input as they were read, and those that are not in it. */
  unchanged: Source[];
  unlisted: Source[];
}

/** Gives the sources by their keys after the moves, and the edit of each one that a move touches. */
function applyMoves(sources: Source[], moves: Move[]) {
  const known = new Map(sources.map((source) => [sourceKey(source), source]));
  const versions = groupBy(
    sources.filter(({ url }) => isEarlierVersion(url)),
    ({ url }) => fileOfSource(url),
  );
  const edits = new Map<Source, SourceEdit>();
  for (const source of sources) {
    const newUrl = movedUrl(source, moves);
    if (newUrl === undefined) continue;
    known.delete(sourceKey(source));

    // Where the lake has read the file at both places, the new one is the later version, unless it is unreadable.
    const newKey = sourceKey({ kind: source.kind, url: newUrl });
    const copy = known.get(newKey);
    if (copy && !(isUnreadable(copy) && keptRows(copy) < keptRows(source))) {
      const at = moveOf(source, moves)!.keepsVersionsAt;
      const mayHaveOwnRows = keptRows(source) > 0 && copy.state !== "forgotten" && !hasSameBytes(copy, source);
      const later = (versions.get(newUrl) ?? []).map(({ url }) => url);
      const version =
        at && mayHaveOwnRows && !isEarlierVersion(newUrl) ? oldestVersionOf(newUrl, later, at) : undefined;
      edits.set(source, version ? sourceEdit(source, "move", version) : sourceEdit(source, "drop"));
      continue;
    }
    if (copy) edits.set(copy, sourceEdit(copy, "drop"));
    edits.set(source, sourceEdit(source, "move", newUrl));
    known.set(newKey, source);
  }
  return { known, edits };
}

/** Whether a longer retention now keeps days that the source has lost to a shorter one. */
function hasEventsToRegain({ expiredBefore, latest }: Source, keepFrom = -Infinity): boolean {
  return expiredBefore !== null && latest !== null && keepFrom < expiredBefore && keepFrom <= latest;
}

type MasksAndRetention = Pick<RunDefinition, "keepFrom" | "masks">;

/** A run that adds masks takes the kept rows through them, which gives what reading their source again would. */
function lacksOnlyNewMasks({ kind, readAs, triedAs }: Source, file: InputFile, { masks }: MasksAndRetention): boolean {
  if (!masks.adds || masks.lifts || readAs === "" || triedAs !== null) return false;
  const had = readingOf(kind, readAs);
  const wanted = readingOf(kind, file.readAs).masks ?? [];
  const keepsMasks = (had.masks ?? []).every((mask) => wanted.includes(mask));
  return keepsMasks && readAsOf(kind, { ...had, masks: wanted }) === file.readAs;
}

function isUpToDate(source: Source, file: InputFile, definition: MasksAndRetention): boolean {
  if (source.version !== file.version || source.size !== file.size) return false;
  if (source.state === "forgotten") return true;
  const isReadAlike = (source.triedAs ?? source.readAs) === file.readAs || lacksOnlyNewMasks(source, file, definition);
  return source.state !== "recovered" && isReadAlike && !hasEventsToRegain(source, definition.keepFrom);
}

/**
 * Decides which files to read, and what becomes of the known sources.
 * `overwritten` are those that an overwrite discards.
 */
export function sourceChanges(
  definition: MasksAndRetention,
  files: InputFile[],
  sources: Source[],
  moves: Move[],
  overwritten: Source[] = [],
): SourceChanges {
  const { known, edits } = applyMoves(sources, moves);
  const discarded = applyMoves(overwritten, moves).known;
  const toRead: BatchFile[] = [];
  const unchanged: Source[] = [];
  for (const file of files) {
    const { kind, url, size, version, readAs } = file;
    const source = known.get(sourceKey(file));
    known.delete(sourceKey(file));
    if (source && isUpToDate(source, file, definition)) {
      unchanged.push(source.url === url ? source : { ...source, url });
      continue;
    }
    if (source) edits.set(source, sourceEdit(source, "drop", url));
    const earlierSize = source && file.keepsEarlierVersions ? source.size : null;
    const earlier = source ?? discarded.get(sourceKey(file));
    const inputs = withInput(earlier, file.input);
    const readAt = earlier?.version === version ? earlier.readAt : null;
    const keepFrom = definition.keepFrom ?? null;
    toRead.push({ kind, url, size, version, readAs, keepFrom, earlierSize, inputs, readAt });
  }
  return { toRead, edits: [...edits.values()], unchanged, unlisted: [...known.values()] };
}
