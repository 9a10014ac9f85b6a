// What `init --table` proposes, and what that makes of the sample.

import { declaredColumns, DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import type { FileTableDefinition } from "../../lake/domain/definition/definition.ts";
import { inputsOfKind } from "../../lake/domain/definition/inputs.ts";
import { brokenRules } from "../../lake/domain/definition/rules.ts";
import { discover } from "../../lake/domain/input/discover.ts";
import type { Listed } from "../../lake/domain/input/discover.ts";
import { filesToSample, sampleOf } from "../../lake/domain/input/sample.ts";
import { keptName } from "../../lake/domain/model/own-columns.ts";
import { Fault } from "../../lake/fault.ts";
import { readSample } from "../../lake/readers/query/expressions/read-sample.ts";
import { count, digits, some } from "../../lake/wording.ts";
import { FlatRecord, recordsOf } from "./guess/records.ts";
import { guessTable } from "./guess/table.ts";

const MAX_FILES_LISTED = 1000;
const MAX_RECORDS_TRIED = 50_000;

export interface TableDraft {
  table: FileTableDefinition;
  findings: string[];
  warnings: string[];
}

/** Nothing says what the columns are called, so a header is a row of several words, or failing that of one. */
const isHeader = (names: string[]) =>
  names.filter(Boolean).length > 1 && names.every((name) => name === "" || /^[^\d+-]/.test(name));

const isOneWord = (names: string[]) => names.length === 1 && /^[\p{L}_][\p{L}\d_ ]*$/u.test(names[0]!);

/** A file that is one object may be a page of results, with its records in a list. */
function recordsIn(values: unknown[]): FlatRecord[] {
  if (values.length === 1) return recordsOf("logs", values, () => true);
  return values.map((value) => new FlatRecord(value as object));
}

async function recordsByFile(name: string, files: Listed[]): Promise<FlatRecord[][]> {
  for (const test of [isHeader, isOneWord]) {
    const documents = await sampleOf(files, { kind: name, holdsBothKinds: false, isHeader: test });
    const records = documents.map(({ values }) => recordsIn(values)).filter((ofFile) => ofFile.length > 0);
    if (records.length > 0) return records;
  }
  return [];
}

function adviceOn({ columns, key, user }: FileTableDefinition): string[] {
  const names = Object.keys(columns);
  const time = names.find((name) => columns[name] === "timestamp");
  const personal = names.filter((name) => /mail|phone|address|birth|(^|_)ip($|_)/.test(name));
  return [
    `The key ${key.join(", ")} is a guess. Check it, since of two records with one key only the later is kept.`,
    ...(user ? [`It takes ${user} for the users' ids, so erase reaches the table.`] : []),
    ...(time ? [`To give it a file for each day, and let the retention take its old days, add time: ${time}.`] : []),
    ...(personal.length > 0
      ? [
          `To keep ${personal.join(", ")} out of the lake, add mask: { ${personal.map((name) => `${name}: drop`).join(", ")} }.`,
        ]
      : []),
  ];
}

export async function draftOfTable(name: string, from: string, lake: string): Promise<TableDraft> {
  const found = await discover(
    { kind: name, from, isRoot: false },
    { output: lake, ownsEvents: false, definedBy: "file" },
    undefined,
    MAX_FILES_LISTED,
  );
  if (found.files.length === 0) throw new Fault("fatal", found.nothing);
  const files = filesToSample(found.files);
  const { table, leftOut } = guessTable(from, await recordsByFile(name, files));
  if (table.key.length === 0) {
    const cause =
      Object.keys(table.columns).length > 0
        ? "no column that every record has and that could be a key"
        : "no records: a table needs JSON, Parquet, or a CSV with a header row";
    throw new Fault(
      "fatal",
      `${from} has ${cause}. Write the table ${name} into ${DEFINITION_FILE} by hand. For a CSV without a header row, give its input header.`,
    );
  }

  const definition = { logs: [{ from }], tables: { [name]: table } };
  const [mistake] = brokenRules(definition, lake);
  if (mistake) throw new Fault("usage", mistake.problem);
  const samples = await readSample(inputsOfKind(definition, name)[0]!, files, {
    most: MAX_RECORDS_TRIED / files.length,
  });
  const rows = samples.flatMap((sample) => sample.rows);
  const rejects = samples.flatMap((sample) => sample.rejects);
  const key = declaredColumns(definition, name)
    .filter(({ isKey }) => isKey)
    .map(keptName);
  const keys = new Set(rows.map((row) => key.map((column) => row[column]).join("\0")));

  const warnings = leftOut.length > 0 ? [`${name} has no column for these fields: ${some(leftOut)}.`] : [];
  if (rejects[0])
    warnings.push(
      `${digits(rejects.length)} of the sample's ${name} records are bad. The first is in ${rejects[0].file}:${rejects[0].line}: ${rejects[0].reason}.`,
    );
  const result = `The sample of ${name} has ${count(rows.length, "good record")} in ${count(files.length, "file")}, which give ${count(keys.size, "row")}.`;
  return { table, findings: [result, ...adviceOn(table)], warnings };
}
