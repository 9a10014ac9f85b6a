import { diffArrays } from "diff";
import { clip, count } from "../../wording.ts";
import { dateOf, DAY, dayOf } from "../model/days.ts";
import { rawPathsOf } from "../model/expressions.ts";
import { fieldList, fieldsOf, maskedAs, originOfField, plainKey, splitField } from "../model/fields.ts";
import { daysBackOf, describeTiming } from "../model/grains.ts";
import { isFieldOfTable } from "../model/own-tables.ts";
import { SOURCE_KINDS } from "../model/source-kinds.ts";
import { parseDuration } from "../run/duration.ts";
import {
  allMasks,
  declaredColumns,
  declaredFileTables,
  declaredInputs,
  declaredQueries,
  firstTimeKept,
  keysOfInputs,
  kindsOf,
  QUERY_KINDS,
} from "./definition.ts";
import type { Definition, FieldDefinition } from "./definition.ts";
import { inputsOf } from "./inputs.ts";
import { isOfNewTable, masksBeyond, masksOf } from "./masks.ts";

// How two definitions differ, for a person to read before anything changes.

/** Each thing that a definition says, by the keys that lead to it. An input goes by its place, not by its number. */
function statementsOf(definition: Definition): Map<string, string> {
  const {
    songs: _songs,
    logs: _logs,
    tables: _tables,
    checks: _checks,
    columns,
    descriptions,
    mask,
    formerMasks,
    field,
    ...options
  } = definition;
  const statements = new Map<string, string>();
  function add(lead: string, mapping: object | undefined): void {
    for (const [key, value] of Object.entries(mapping ?? {})) {
      if (value !== undefined)
        statements.set(lead + key, Array.isArray(value) ? `[${value.join(", ")}]` : String(value));
    }
  }

  add("", options);
  for (const option of field ?? [])
    statements.set(`field.${option.slice(0, option.indexOf("="))}`, splitField(option).path);
  for (const kind of kindsOf(definition)) {
    const inputs = declaredInputs(definition, kind) ?? [];
    for (const [index, { from, fields = {}, ...settings }] of inputs.entries()) {
      const repeats = inputs.slice(0, index).filter((earlier) => earlier.from === from).length;
      const lead = `${keysOfInputs(kind).join(".")}: ${from}${repeats > 0 ? ` (${repeats + 1})` : ""}`;
      statements.set(lead, "");
      add(`${lead}, `, settings);
      for (const [name, rule] of Object.entries(fields)) statements.set(`${lead}, fields.${name}`, spellField(rule));
    }
  }
  for (const kind of SOURCE_KINDS) add(`columns.${kind}.`, columns?.[kind]);
  add("descriptions.", descriptions);
  for (const [name, table] of Object.entries(definition.tables ?? {})) {
    add(`tables.${name}.`, { description: table.description });
    add(`tables.${name}.descriptions.`, table.descriptions);
  }
  add("mask.", mask);
  add("formerMasks.", formerMasks);
  for (const [name, table] of declaredFileTables(definition)) {
    add(`tables.${name}.columns.`, table.columns);
    add(`tables.${name}.`, { key: table.key, time: table.time, user: table.user });
    add(`tables.${name}.mask.`, table.mask);
  }
  for (const kind of QUERY_KINDS) {
    for (const [name, { sql = "a query", onFail, ...timing }] of declaredQueries(definition, kind))
      statements.set(
        `${kind}.${name}`,
        [sql, describeTiming(timing) || [], onFail ? "only warns" : []].flat().join(", "),
      );
  }
  return statements;
}

function spellField(field: FieldDefinition): string {
  const parts = Object.entries(field).sort();
  if (parts.length === 1 && field.from) return field.from;
  return `{ ${parts.map(([key, value]) => `${key}: ${JSON.stringify(value)}`).join(", ")} }`;
}

/** The first input that has a file reads it, so their order matters too. */
function reorderings(before: Definition, after: Definition): string[] {
  return kindsOf(after).flatMap((kind) => {
    const placesIn = (definition: Definition) => (declaredInputs(definition, kind) ?? []).map(({ from }) => from);
    const shared = (one: Definition, other: Definition) =>
      placesIn(one)
        .filter((from) => placesIn(other).includes(from))
        .join();
    return shared(before, after) === shared(after, before)
      ? []
      : `~ ${keysOfInputs(kind).join(".")}: the inputs are in another order`;
  });
}

const MAX_SQL_LINES_SHOWN = 20;

/** For each query that stays and has other SQL, the lines that go and come. */
function sqlChanges(before: Definition, after: Definition): string[] {
  return QUERY_KINDS.flatMap((kind) =>
    [...declaredQueries(after, kind)].flatMap(([name, { query }]) => {
      const old = declaredQueries(before, kind).get(name)?.query ?? query;
      if (old === query) return [];
      const changed = diffArrays(old.split("\n"), query.split("\n")).filter(({ added, removed }) => added || removed);
      const lines = changed.flatMap(({ added, value }) =>
        value.map((line) => `    ${added ? "+" : "-"} ${clip(line, 160)}`),
      );
      const more =
        lines.length > MAX_SQL_LINES_SHOWN ? [`    and ${count(lines.length - MAX_SQL_LINES_SHOWN, "more line")}`] : [];
      return [`~ ${kind}.${name}: its SQL`, ...lines.slice(0, MAX_SQL_LINES_SHOWN), ...more].join("\n");
    }),
  );
}

/** An entry for each change: `+` for what is new, `-` for what goes, and `~` for another value. */
export function differencesBetween(before: Definition, after: Definition): string[] {
  const old = statementsOf(before);
  const now = statementsOf(after);
  const spell = (key: string, value: string) => (value ? `${key}: ${value}` : key);
  const lines: string[] = [];
  for (const [key, value] of now) {
    if (!old.has(key)) lines.push(`+ ${spell(key, value)}`);
    else if (old.get(key) !== value) lines.push(`~ ${key}: ${value} (was ${old.get(key)})`);
  }
  for (const [key, value] of old) if (!now.has(key)) lines.push(`- ${spell(key, value)}`);
  return [...lines, ...reorderings(before, after), ...sqlChanges(before, after)];
}

/** The fields that have no mask and are read from where a masked field of their input is, each with that field. */
function unmaskedReaders(definition: Definition): Map<string, string> {
  const maskNames = new Map(Object.keys(allMasks(definition)).map((name) => [plainKey(name), name]));
  const pairs = inputsOf(definition).flatMap(({ kind, reading }) => {
    const fields = fieldsOf(kind, reading)
      .all.filter(({ role, rule }) => role !== "fallback" && rule.value === undefined)
      .map(({ name }) => ({
        name,
        mask: maskNames.get(maskedAs(kind, name)),
        paths: rawPathsOf(originOfField(reading, name) ?? name).map(plainKey),
      }));
    return fields.flatMap(({ name, mask, paths }) => {
      const read = fields.find((other) => other.mask && other.paths.some((path) => paths.includes(path)));
      return read && !mask ? [[name, read.mask!] as const] : [];
    });
  });
  return new Map(pairs);
}

/** What to say of the fields that have come to read a masked one. */
export function warningsOfUnmaskedReaders(before: Definition, after: Definition): string[] {
  const known = unmaskedReaders(before);
  return [...unmaskedReaders(after)].flatMap(([name, masked]) =>
    known.get(name) === masked
      ? []
      : `The field ${name} reads the real value of the masked ${masked}. If it gives that away, mask ${name} too.`,
  );
}

/**
 * Every run works a table out from the days that the lake still has.
 * So one that looks further back than those is always short.
 */
export function warningsOfShortRetention(definition: Definition): string[] {
  const keptDays = (parseDuration(definition.retention) ?? Infinity) / DAY;
  return QUERY_KINDS.flatMap((kind) =>
    [...declaredQueries(definition, kind)].flatMap(([name, query]) =>
      daysBackOf(query) > keptDays
        ? `${name} looks at up to ${daysBackOf(query)} days, and the retention keeps ${definition.retention}. It sees only the days that are left.`
        : [],
    ),
  );
}

/** What follows from a change that cannot be seen from its line, or cannot be undone. */
export function consequencesOf(before: Definition, after: Definition): string[] {
  const consequences: string[] = [];
  const added = masksBeyond(masksOf(after), masksOf(before))
    .filter(({ field }) => !isOfNewTable(field, Object.keys(before.tables ?? {})))
    .map(({ field }) => Object.keys(allMasks(after)).find((name) => plainKey(name) === field)!);
  if (added.length > 0)
    consequences.push(
      `The mask on ${added.join(", ")} reaches the whole history, and deletes the earlier snapshots. No rollback undoes it.`,
    );

  const stillMasked = masksOf(after).map(({ field }) => field);
  const stillRead = kindsOf(after).flatMap((kind) =>
    fieldList(kind, declaredColumns(after, kind)).map(({ name }) => maskedAs(kind, name)),
  );
  const isUncovered = (field: string) =>
    !stillMasked.includes(field) &&
    (stillRead.includes(field) || (after.keepFields !== undefined && !isFieldOfTable(field)));
  const lifted = Object.keys(allMasks(before)).filter((name) => isUncovered(plainKey(name)));
  if (lifted.length > 0)
    consequences.push(
      `The real values of ${lifted.join(", ")} are stored again, from the sources that are still there.`,
    );

  const dropped = Object.keys(before.tables ?? {}).filter((name) => !after.tables?.[name]);
  if (dropped.length > 0)
    consequences.push(
      `These tables are deleted, with their snapshots, and by the next load in the warehouses too: ${dropped.join(", ")}.`,
    );

  const keeps = ({ retention }: Definition) => parseDuration(retention) ?? Infinity;
  if (keeps(after) < keeps(before))
    consequences.push(`The days before ${dateOf(dayOf(firstTimeKept(after, Date.now())!))} leave the tables.`);

  const places = inputsOf(after).flatMap(({ from, movedFrom }) => [from, movedFrom]);
  if (inputsOf(before).some(({ kind, from }) => from && !places.includes(from) && kindsOf(after).includes(kind)))
    consequences.push("An input that leaves the definition keeps its rows. sparkify forget takes them away.");
  return consequences;
}
