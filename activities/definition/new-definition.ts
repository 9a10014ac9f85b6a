import { assertAllowed } from "../../lake/core/store/confine.ts";
import type { Definition } from "../../lake/domain/definition/definition.ts";
import { inputsOf } from "../../lake/domain/definition/inputs.ts";
import type { Keys, Mistake } from "../../lake/domain/definition/mistakes.ts";
import type { LakeDefinition } from "../../lake/domain/definition/parse.ts";
import { hasExpressions } from "../../lake/domain/model/fields.ts";
import type { OwnColumn } from "../../lake/domain/model/own-columns.ts";
import { SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";
import { columnsAfter, revised } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { messageOf } from "../../lake/fault.ts";

// What every command does with a definition that it is about to store.

/** What a lake stores once it has this definition, whose SQL is checked against its columns. */
export async function storedAfter(
  before: StoredDefinition | undefined,
  definition: Definition,
): Promise<StoredDefinition> {
  const columns = columnsAfter(before, definition);
  if (inputsOf(definition).some(({ reading }) => hasExpressions(reading))) {
    const { checkExpressions } = await import("../../lake/readers/query/expressions/check.ts");
    await checkExpressions(definition);
  }
  return revised(before, { definition, columns, ...(await ownSqlOf(definition, columns, before)) })!;
}

export async function ownSqlOf(definition: Definition, columns: OwnColumn[], before: StoredDefinition | undefined) {
  if (!definition.tables && !definition.checks) return {};
  const { analyseSql } = await import("../../lake/readers/query/own-sql/analyse.ts");
  return analyseSql(definition, columns, before);
}

/** The places that a definition names and that `--allow` keeps this worker from. */
export function forbiddenPlaces({ lake, input, ...definition }: LakeDefinition): Mistake[] {
  const places: [Keys, string | undefined][] = [
    [["lake"], lake],
    [["input"], input],
  ];
  for (const kind of SOURCE_KINDS) {
    for (const [index, { from, movedFrom }] of (definition[kind] ?? []).entries())
      places.push([[kind, index, "from"], from], [[kind, index, "movedFrom"], movedFrom]);
  }
  return places.flatMap(([at, location]) => {
    try {
      if (location) assertAllowed(location);
      return [];
    } catch (error) {
      return { at, problem: `${messageOf(error)} Name another place, or allow this one.` };
    }
  });
}
