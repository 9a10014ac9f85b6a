import { isWithin } from "../../lake/core/store/location.ts";
import type { Definition } from "../../lake/domain/definition/definition.ts";
import { inputsOf } from "../../lake/domain/definition/inputs.ts";
import { hasSameBytes, sourceKey } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { placeOf } from "../../lake/domain/state/known-inputs.ts";
import type { Step } from "../step.ts";
import type { InputFile } from "./listing.ts";
import { checksumOfSource } from "./source-checksum.ts";

/**
 * A forgotten source moves with its input.
 * Its copy at the place that the input has moved from stays forgotten too, when a backfill lists it.
 */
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
