// A mask goes by a field's name. But a file may once have been read with other `fields` or another `header`, so that
// what is now the masked field went into another column. The lake cannot tell that from a file which really had another
// layout. So it gives up the past states that have such a reading, and warns of one that the present has.

import type { Store } from "../../lake/core/store/store.ts";
import { placedInputs } from "../../lake/domain/definition/inputs.ts";
import { readingOf } from "../../lake/domain/input/read-as.ts";
import { rawPathsOf } from "../../lake/domain/model/expressions.ts";
import { columnInHeader, fieldList, maskedAs, originOfField, plainKey } from "../../lake/domain/model/fields.ts";
import type { Reading } from "../../lake/domain/model/fields.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { inputsOfSource, keptRows } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { some } from "../../lake/wording.ts";
import { extractsOf } from "../change.ts";
import type { Change } from "../change.ts";
import { keyOfLog } from "../erasure/id-places.ts";
import { intactExtracts, pastStates } from "../rewrite/past-states.ts";

/**
 * Where in a record each field is read from: a path, or under a header a column's number. Fields in `extra` count too.
 */
function placesOf(kind: SourceKind, reading: Reading): { field: string; place: string | number }[] {
  const fields = fieldList(kind, reading.columns).filter(
    ({ name, role }) => role !== "fallback" && reading.rules?.[plainKey(name)]?.value === undefined,
  );
  const read = fields.flatMap(({ name }) =>
    rawPathsOf(originOfField(reading, name) ?? name).map((path) => ({
      field: maskedAs(kind, name),
      place: columnInHeader(reading, path) ?? plainKey(path),
    })),
  );
  const isKept = (name: string) =>
    name !== "" && reading.keepFields.some((each) => each === "all" || plainKey(each) === plainKey(name));
  const inExtra = (reading.header ?? []).flatMap((name, place) =>
    isKept(name) && !read.some((each) => each.place === place) ? { field: plainKey(name), place } : [],
  );
  return [...read, ...inExtra];
}

/**
 * Returns a test for whether a source has a masked field's values where no mask reaches them, and
 * today's reading has not.
 */
function misreadingTest({ definition = {}, masks }: StoredDefinition): (source: Source) => boolean {
  const masked = new Set(masks.flatMap(({ field, paths }) => [field, ...paths]));
  const inputs = placedInputs(definition);
  function isMisread({ kind, readAs, inputs: ids }: Source): boolean {
    const input = inputs.find((each) => each.kind === kind && inputsOfSource({ inputs: ids }).includes(each.id));
    const today = input && readAs !== "" ? placesOf(kind, input.reading) : [];
    return placesOf(kind, readingOf(kind, readAs)).some(({ field, place }) => {
      const readers = today.flatMap((each) => (each.place === place ? each.field : []));
      const isUnmasked =
        !masks.some((mask) => mask.field === field) && !(typeof place === "number" && masked.has(field));
      return (
        isUnmasked && !readers.includes(field) && readers.some((reader) => masks.some((mask) => mask.field === reader))
      );
    });
  }
  const known = new Map<string, boolean>();
  return (source) => {
    const key = `${source.kind} ${source.inputs} ${source.readAs}`;
    if (!known.has(key)) known.set(key, isMisread(source));
    return keptRows(source) > 0 && known.get(key)!;
  };
}

export async function findMisreadings(lake: Store, change: Change, stored: StoredDefinition) {
  const isMisread = misreadingTest(stored);
  const present = (await extractsOf(lake, change)).sources.filter(isMisread);
  const staying = new Set(present.map(keyOfLog));
  const unsureStates: string[] = [];
  for await (const { state, sources } of intactExtracts(lake, await pastStates(lake, change.history)))
    if (sources.some((source) => isMisread(source) && !staying.has(keyOfLog(source))))
      unsureStates.push(state.summary.id);

  const cause = "read into another column from where a masked field now is";
  const warnings = [
    ...(unsureStates.length > 0
      ? [
          `The states that these runs left had values ${cause}, so they can no longer be restored: ${some(unsureStates, 20)}.`,
        ]
      : []),
    ...(present.length > 0
      ? [
          `These sources had values ${cause}, and cannot be read again: ${some(
            present.map(({ url }) => url),
            3,
          )}. If those are the masked field's values, put the files back and run, or mask that column too.`,
        ]
      : []),
  ];
  return { warnings, unsureStates };
}
