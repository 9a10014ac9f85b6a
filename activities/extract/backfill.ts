import { textAt } from "../../lake/core/columns/frame.ts";
import type { Frame } from "../../lake/core/columns/frame.ts";
import { isWithin } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import type { Definition } from "../../lake/domain/definition/definition.ts";
import { inputsOf } from "../../lake/domain/definition/inputs.ts";
import type { Note } from "../../lake/domain/input/notes.ts";
import { playRows } from "../../lake/domain/model/events.ts";
import { EVENTS } from "../../lake/domain/model/records.ts";
import { isSamePath } from "../../lake/domain/model/user-paths.ts";
import { filesHolding, hasSameBytes, sourceKey } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { placeOf } from "../../lake/domain/state/known-inputs.ts";
import { Fault } from "../../lake/fault.ts";
import { some } from "../../lake/wording.ts";
import { rowsWithIdElsewhere } from "../erasure/missing-paths.ts";
import type { Step } from "../step.ts";
import type { InputFile } from "./listing.ts";
import { loadPart } from "./parts.ts";
import { checksumOfSource } from "./source-checksum.ts";

// A backfill reads files from outside the definition's inputs. These are the two things that it must not bring into the lake.

/** The first file with a play that has no user, if that or an ignored key shows an id at one of the paths. */
async function fileWithOtherLayout(lake: Store, paths: string[], fresh: Part[], notes: Note[]) {
  const isAtPath = (key: string) => paths.some((path) => isSamePath(key, path) || isSamePath(key, path.split(".")[0]!));
  const ignoresPath = notes.some(({ about, text }) => about === "field" && isAtPath(text));
  for (const key of filesHolding(fresh, "events")) {
    const frame = await loadPart(lake, key, "events");
    const { page, userId, file } = (frame as Frame<typeof EVENTS>).columns;
    const hasId = rowsWithIdElsewhere(frame, () => ({ paths, isInColumn: isAtPath }));
    const row = playRows(page).find((each) => userId.codes[each]! < 0 && (ignoresPath || hasId(each)));
    if (row !== undefined) return textAt(file, row)!;
  }
  return undefined;
}

/**
 * A log that lies in no input is read as the first input. If it has its users where another input does, no erasure would
 * find them, so only the caller can say how to read it.
 */
export async function assertFirstLayoutFits(lake: Store, otherUserPaths: string[] = [], fresh: Part[], notes: Note[]) {
  const file = otherUserPaths.length > 0 && (await fileWithOtherLayout(lake, otherUserPaths, fresh, notes));
  if (!file) return;
  throw new Fault(
    "fatal",
    `${file} has plays without a user. The backfill read it as the first input, and other logs of this lake have userId at ${some(otherUserPaths)}. No table was changed.\n` +
      `Give these files an input of their own in ${DEFINITION_FILE}, with the fields that they have, and apply that. You can take it out again afterwards.`,
  );
}

/** A forgotten source moves with its input. Its copy at the place that the input has moved from stays forgotten too. */
export async function withoutForgottenCopies(
  { signal }: Step,
  files: InputFile[],
  sources: Source[],
  definition: Definition,
) {
  const moved = inputsOf(definition).filter(({ movedFrom }) => movedFrom !== undefined);
  if (moved.length === 0) return files;
  const forgotten = new Map(
    sources.flatMap((source) => (source.state === "forgotten" ? [[sourceKey(source), source] as const] : [])),
  );

  async function isForgotten({ kind, url, size }: InputFile): Promise<boolean> {
    const input = moved.find((each) => each.kind === kind && isWithin(url, each.movedFrom!));
    const source =
      input && forgotten.get(sourceKey({ kind, url: placeOf(input.id) + url.slice(input.movedFrom!.length) }));
    const copy = source?.size === size && (await checksumOfSource(url, signal));
    return Boolean(copy && hasSameBytes(copy, source));
  }

  const toRead: InputFile[] = [];
  for (const file of files) if (!(await isForgotten(file))) toRead.push(file);
  return toRead;
}
