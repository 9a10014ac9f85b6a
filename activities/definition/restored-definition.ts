import {
  declaredFileTables,
  declaredQueries,
  definitionOfOptions,
  hasQueries,
} from "../../lake/domain/definition/definition.ts";
import type { InputDefinition } from "../../lake/domain/definition/definition.ts";
import { withMasksOf } from "../../lake/domain/definition/masks.ts";
import { brokenRules } from "../../lake/domain/definition/rules.ts";
import { builtInFieldNames, plainKey } from "../../lake/domain/model/fields.ts";
import { perKind } from "../../lake/domain/model/source-kinds.ts";
import type { BuiltInKind, SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { historyMs, NO_REMOVAL_LIMIT } from "../../lake/domain/run/options.ts";
import { settingsOfState } from "../../lake/domain/run/remembered.ts";
import type { State } from "../../lake/domain/state/history.ts";
import { formerColumnMasks } from "../../lake/domain/state/stored-definition.ts";
import type { StateDefinition, StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import type { Run } from "../run.ts";
import { tablesAndChecksOf } from "./new-definition.ts";

// The definition that a rollback stores. It passes the same rules as one that `apply` stores.

/** An input without the fields that only a later definition's own columns have. */
function withoutOwnFields(kind: SourceKind, input: InputDefinition): InputDefinition {
  const isBuiltIn = ([name]: [string, unknown]) =>
    builtInFieldNames(kind).some((each) => plainKey(each) === plainKey(name));
  return input.fields
    ? { ...input, fields: Object.fromEntries(Object.entries(input.fields).filter(isBuiltIn)) }
    : input;
}

/**
 * The definition of an earlier state, with the masks that the lake has now, and with no shorter a
 * history than it has now.
 */
export async function definitionToRestore(
  target: State,
  now: StoredDefinition | undefined,
  run: Run,
  keepsSql: boolean,
) {
  const today = now?.definition;
  const needsDefinition = Boolean(now?.masks.length) || (keepsSql && hasQueries(today));
  if (!target.definition && !needsDefinition) return undefined;

  // A lake on flags has no masks and no SQL, so that state becomes a definition.
  const { format: _format, maxRemoved, ...ofFlags } = definitionOfOptions(settingsOfState(target.summary));
  const then = target.definition?.definition ?? { ...ofFlags, ...(maxRemoved !== NO_REMOVAL_LIMIT && { maxRemoved }) };
  const keepHistory = historyMs(run.keepHistory) > historyMs(then.keepHistory) ? run.keepHistory : then.keepHistory;
  // A state of format 1, or one that a repair made of the tables alone, does not say where its input was.
  const inputsToday = (kind: BuiltInKind) => today?.[kind]?.map((input) => withoutOwnFields(kind, input));
  const inputs = then.input || then.logs ? {} : { input: today?.input, ...perKind(inputsToday) };
  const mixed = [...declaredQueries(today, "tables"), ...declaredFileTables(then)];
  const sql = keepsSql
    ? { tables: mixed.length > 0 ? Object.fromEntries(mixed) : undefined, checks: today?.checks }
    : {};
  const masks = {
    mask: today?.mask,
    tables: today?.tables,
    formerMasks: { ...(now && formerColumnMasks(now, then)), ...today?.formerMasks },
  };
  const definition = withMasksOf({ ...then, ...inputs, ...sql, keepHistory }, masks);

  const { columns = [], tables, checks } = target.definition ?? {};
  const state: StateDefinition = {
    definition,
    columns,
    ...(keepsSql ? await tablesAndChecksOf(definition, columns, now) : { tables, checks }),
  };
  // If neither state knows its input, the lake stays without one until the next `apply`.
  const mistakes = brokenRules(definition, run.output).filter(({ at }) => at.join() !== "logs");
  if (mistakes.length === 0) return state;
  throw new Fault(
    "fatal",
    `The definition of that state cannot be restored: ${mistakes[0]!.problem} Nothing was changed. Go back to another state.`,
  );
}
