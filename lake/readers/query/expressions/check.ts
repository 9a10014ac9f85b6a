import type { DuckDBConnection } from "@duckdb/node-api";
import { declaredInputs, keysOfInputs, kindsOf } from "../../../domain/definition/definition.ts";
import type { Definition } from "../../../domain/definition/definition.ts";
import { assertNoMistakes } from "../../../domain/definition/mistakes.ts";
import type { Keys, Mistake } from "../../../domain/definition/mistakes.ts";
import { withBoundArrows } from "../../../domain/model/expressions.ts";
import { clip } from "../../../wording.ts";
import { confine } from "../attach.ts";
import { withEngine } from "../engine.ts";
import {
  forbiddenFunctionsIn,
  tablesIn,
  unstableFunctions,
  unstablePartsIn,
  unstablePartsInPlan,
} from "../own-sql/references.ts";
import type { Mention } from "../own-sql/references.ts";
import { explainSqlError } from "../own-sql/session.ts";
import { boundPlan, parseTree } from "../statement.ts";
import { nodesOf } from "../time-filters.ts";
import { enclosed, ONE_RECORD, typeOfExpression } from "./evaluator.ts";

// Checks the `where` and `sql` of a definition's inputs, without any record. Each must be one value that follows from
// one record alone, so that a file gives the same rows whenever and in whichever batch it is read.

const SEES_ONE = "An expression sees one record and nothing else";

interface Parsed {
  error_message?: string;
  statements?: { node: { select_list?: unknown[] } }[];
}

const ofUnstable = ({ name }: Mention) =>
  `${name} can give another result in the next run, so it is not allowed. Work from the record alone.`;

/** The text must parse both bare and in brackets, so it cannot reach into the query around it. */
async function problemsOfText(db: DuckDBConnection, sql: string, unstable: Set<string>): Promise<string[]> {
  const tree = (await parseTree(db, `SELECT ${withBoundArrows(sql)}`)) as Parsed;
  if (tree.error_message) return [`The expression does not parse: ${tree.error_message}.`];
  const inBrackets = (await parseTree(db, `SELECT ${enclosed(sql)}`)) as Parsed;
  if (inBrackets.error_message || tree.statements?.[0]?.node.select_list?.length !== 1)
    return ["This must be one expression, such as record->>'title', without FROM, AS or a semicolon."];

  const namesNoColumn = [...nodesOf(tree)].some(
    (node) => node.columns === true || node.class === "POSITIONAL_REFERENCE",
  );
  return [
    ...[...tablesIn(tree)].map(({ name }) => `${SEES_ONE}, so it cannot read the table ${clip(name, 80)}.`),
    ...forbiddenFunctionsIn(tree).map(({ name }) => `${SEES_ONE}, so ${name}() is not allowed.`),
    ...unstablePartsIn(tree, unstable).map(ofUnstable),
    ...(namesNoColumn ? ["The record goes by the name record, and not by COLUMNS or a number."] : []),
  ];
}

/** A WHERE clause takes no aggregate, window or `unnest`, which are what would join records or multiply them. */
async function problemsOfBinding(db: DuckDBConnection, sql: string): Promise<string[]> {
  const query = `SELECT 1 FROM ${ONE_RECORD} WHERE ${enclosed(sql)} IS NULL`;
  try {
    if ((await db.prepare(query)).parameterCount > 0) return ["An expression takes no parameters."];
    const type = await typeOfExpression(db, enclosed(sql));
    if (/^(STRUCT|MAP|UNION)\(|\]$/.test(type))
      return [`The expression gives a ${clip(type, 60)}, and must give one value. Take one item of it, as with [1].`];
  } catch (error) {
    const { message } = explainSqlError(error);
    if (/WHERE clause cannot contain|UNNEST not supported/i.test(message))
      return [
        `${SEES_ONE}, and gives one value. So it takes no aggregate, window or unnest, except over a list in a subquery.`,
      ];
    return [`${message} The record's keys are read as in record->>'title'.`];
  }
  return unstablePartsInPlan(await boundPlan(db, query)).map(ofUnstable);
}

function expressionsOf(definition: Definition): { at: Keys; sql: string }[] {
  return kindsOf(definition).flatMap((kind) =>
    (declaredInputs(definition, kind) ?? []).flatMap(({ where, fields = {} }, index) => [
      ...(where === undefined ? [] : [{ at: [...keysOfInputs(kind), index, "where"], sql: where }]),
      ...Object.entries(fields).flatMap(([name, { sql }]) =>
        sql === undefined ? [] : { at: [...keysOfInputs(kind), index, "fields", name, "sql"], sql },
      ),
    ]),
  );
}

/** Throws the mistakes in the expressions of a definition's inputs. */
export function checkExpressions(definition: Definition): Promise<void> {
  return withEngine(async ({ db }) => {
    await confine(db, {});
    const unstable = await unstableFunctions(db);
    const mistakes: Mistake[] = [];
    for (const { at, sql } of expressionsOf(definition)) {
      const ofText = await problemsOfText(db, sql, unstable);
      const problems = ofText.length > 0 ? ofText : await problemsOfBinding(db, sql);
      mistakes.push(...problems.map((problem) => ({ at, problem })));
    }
    assertNoMistakes(mistakes);
  });
}
