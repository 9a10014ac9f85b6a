import type { DuckDBConnection } from "@duckdb/node-api";
import { SEPARATOR } from "../../../domain/input/evaluation.ts";
import type { Evaluator, Failure, Outcome } from "../../../domain/input/evaluation.ts";
import { withBoundArrows } from "../../../domain/model/expressions.ts";
import type { ComputedField, Fields } from "../../../domain/model/fields.ts";
import { Fault, messageOf } from "../../../fault.ts";
import { clip } from "../../../wording.ts";
import { quoted } from "../engine.ts";
import { explainSqlError } from "../own-sql/session.ts";

// Evaluates an input's expressions on a batch of records, in one query. The batch goes in as one value and comes back
// as one, since a call into DuckDB for each record would cost more than the expressions do.
//
// `TRY` keeps a failure to its record. It takes no subquery and lets some errors pass, so a batch that fails is halved
// until the record is found.

/** What an expression is bound to. */
export const ONE_RECORD = "(SELECT NULL::JSON AS record)";
/** No expression can name this column, since the check at `apply` does not have it. */
const NUMBER = '"the number"';
const RECORDS = `(SELECT unnest(texts)::JSON AS record, unnest(range(len(texts))) AS ${NUMBER}
  FROM (SELECT string_split(decode($1::BLOB), ${quoted(SEPARATOR)}) AS texts))`;

/** What the query gives for a record that is left out. */
const FILTERED = "-";
/** In place of what an expression should have given, the query gives its number between two of these. */
const FAILED = "\x1f";

/** These errors are the engine's or the machine's, and say nothing about a record. */
const NOT_OF_RECORD = /^(INTERRUPT|INTERNAL|FATAL|IO) Error/i;

/** An expression as a part of any other. The line break ends a comment. */
export const enclosed = (sql: string) => `(${withBoundArrows(sql)}\n)`;

/** Binds an expression, and gives the name of its type. */
export async function typeOfExpression(db: DuckDBConnection, sql: string): Promise<string> {
  const statement = await db.prepare(`SELECT ${sql} FROM ${ONE_RECORD}`);
  return String(statement.columnType(0));
}

/** A value as JSON that the field's converter takes. */
function asJson(value: string, type: string, { rule }: ComputedField): string {
  // As in a Parquet file, a time without a zone is in UTC unless its field has a zone.
  const isInstant = type === "TIMESTAMP WITH TIME ZONE" || (/^(TIMESTAMP|DATE)/.test(type) && !rule.zone);
  if (isInstant) return `to_json(make_timestamp(epoch_us(${value}))::VARCHAR || 'Z')`;
  if (type === "INTERVAL") return `to_json(epoch(${value}) * ${rule.unit === "ms" ? 1000 : 1})`;
  return `to_json(${value})`;
}

/** One expression, as text: for `where` whether it is true, and for a field a member of a JSON object. */
interface Part {
  field: string | undefined;
  text: string;
}

async function partsOf(db: DuckDBConnection, { where = "true", computed }: Fields): Promise<Part[]> {
  const parts: Part[] = [{ field: undefined, text: `if(${enclosed(where)}::BOOLEAN, '', ${quoted(FILTERED)})` }];
  for (const field of computed) {
    const value = enclosed(field.sql);
    const json = asJson(value, await typeOfExpression(db, value), field);
    const key = quoted(`,${JSON.stringify(field.key)}:`);
    parts.push({ field: field.name, text: `${key} || coalesce(${json}::VARCHAR, 'null')` });
  }
  return parts;
}

async function queryOf(db: DuckDBConnection, parts: Part[]): Promise<string> {
  const guarded: string[] = [];
  for (const [index, { text }] of parts.entries()) {
    const tried = `coalesce(TRY(${text}), ${quoted(FAILED + index + FAILED)})`;
    guarded.push(
      await typeOfExpression(db, tried).then(
        () => tried,
        () => text,
      ),
    );
  }
  const [verdict, ...members] = guarded;
  const outcome = `if("the verdict" = '', concat(${["''", ...members].join(", ")}), "the verdict")`;
  return `SELECT encode(string_agg(${outcome}, ${quoted(SEPARATOR)} ORDER BY ${NUMBER}))
    FROM (SELECT *, ${verdict} AS "the verdict" FROM ${RECORDS})`;
}

/** A query from a batch to one text, in bytes. It gives the error, if the records may be the cause. */
type Query = (records: Buffer) => Promise<string | Error>;

async function prepared(db: DuckDBConnection, sql: string): Promise<Query> {
  const statement = await db.prepare(sql);
  return async (records) => {
    statement.bindBlob(1, records);
    try {
      const [[{ bytes }]] = (await statement.runAndReadAll()).getRows() as [[{ bytes: Uint8Array }]];
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
    } catch (error) {
      const [kind] = NOT_OF_RECORD.exec(messageOf(error)) ?? [];
      if (!kind) return error as Error;
      // The rest of the message may quote a record.
      throw new Error(`An input's where or sql could not be evaluated: ${kind}.`);
    }
  };
}

async function prepareEvaluator(db: DuckDBConnection, fields: Fields): Promise<Evaluator> {
  const parts = await partsOf(db, fields);
  const all = await prepared(db, await queryOf(db, parts));

  const alone: Query[] = [];
  for (const { text } of parts) alone.push(await prepared(db, `SELECT encode(${text}) FROM ${RECORDS}`));
  const failures = parts.map(({ field }, index): Failure => ({
    field,
    async explain(record) {
      const result = await alone[index]!(record);
      return result instanceof Error ? clip(explainSqlError(result).message, 200) : "";
    },
  }));

  function outcomeOf(text: string): Outcome {
    if (text === FILTERED) return null;
    return text.includes(FAILED) ? failures[Number(text.split(FAILED)[1])]! : text;
  }

  /** A field's expression does not count for a record that `where` leaves out. */
  async function outcomeOfOne(record: Buffer): Promise<Outcome> {
    let members = "";
    for (const [index, query] of alone.entries()) {
      const result = await query(record);
      if (result instanceof Error) return failures[index]!;
      if (result === FILTERED) return null;
      members += result;
    }
    return members;
  }

  return async function evaluate(records): Promise<Outcome[]> {
    const result = await all(records);
    if (typeof result === "string") return result.split(SEPARATOR).map(outcomeOf);
    const after = records.indexOf(SEPARATOR, records.length >> 1);
    const middle = after < 0 ? records.lastIndexOf(SEPARATOR) : after;
    if (middle < 0) return [await outcomeOfOne(records)];
    return [...(await evaluate(records.subarray(0, middle))), ...(await evaluate(records.subarray(middle + 1)))];
  };
}

/** The connection must be confined. The queries are prepared when the first batch comes. */
export function evaluatorOn(db: DuckDBConnection, fields: Fields): Evaluator {
  let ready: Promise<Evaluator> | undefined;
  return async (records) => {
    ready ??= prepareEvaluator(db, fields).catch((error: unknown) => {
      throw new Fault("fatal", `An input's where or sql cannot be used: ${explainSqlError(error).message}`);
    });
    return (await ready)(records);
  };
}
