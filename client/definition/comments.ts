import { existsSync } from "node:fs";
import { relative } from "node:path";
import { Document, isCollection, isPair, isScalar, visit } from "yaml";
import { isS3, withSlashes } from "../../lake/core/store/location.ts";
import { declaredFileTables, declaredQueries } from "../../lake/domain/definition/definition.ts";
import type {
  Definition,
  FieldDefinition,
  InputDefinition,
  QueryDefinition,
} from "../../lake/domain/definition/definition.ts";
import { plainKey, splitField } from "../../lake/domain/model/fields.ts";
import { SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";
import type { BuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import { percent, printable } from "../../lake/wording.ts";
import type { Draft } from "./draft.ts";
import type { Offer } from "./guess/offers.ts";
import { withoutVariables } from "./variables.ts";

// Writes a draft as `sparkify.yaml`. What a team may want next stands in comments, ready to be switched on.

const MAX_ITEMS_ON_A_LINE = 4;
const INSTALLED_SCHEMA = "node_modules/sparkify-lake/dist/sparkify.schema.json";

/** A local place is written relative to the file, so that the file works in every clone of a repository. */
function relativePath(folder: string, location: string): string {
  if (isS3(location)) return location;
  return withSlashes(relative(folder, location)).replace(/^~/, "./~") || ".";
}

const relativeTo = (folder: string, location: string) => withoutVariables(relativePath(folder, location));

/**
 * Short lists of plain values go on one line, as does each field that has no SQL. `notes` has a comment for
 * some keys, at any depth.
 */
function yamlOf(value: object, notes: Record<string, string> = {}): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list) {
      list.flow = !list.items.some(isCollection) && list.items.length <= MAX_ITEMS_ON_A_LINE;
    },
    Pair(_, { key, value: inner }, path) {
      if (!isScalar(key)) return;
      const parent = path.at(-2);
      const isField = isPair(parent) && isScalar(parent.key) && parent.key.value === "fields";
      if (isField && isCollection(inner)) inner.flow = !inner.has("sql");
      const note = Object.hasOwn(notes, String(key.value)) ? notes[String(key.value)] : undefined;
      if (note)
        key.commentBefore = note
          .split("\n")
          .map((line) => ` ${printable(line)}`)
          .join("\n");
    },
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false }).trimEnd();
}

/** A sample's keys may hold any character, and must stay inside their comment. */
const commented = (text: string) =>
  text
    .split("\n")
    .map((line) => `# ${printable(line)}`.trimEnd())
    .join("\n");
const oneLine = (text: string) =>
  JSON.stringify(text).replace(/[\u0085\u2028\u2029]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
const needsPath = ({ name, path }: Offer) => plainKey(name) !== plainKey(path) || path.includes(".");

function inputAsWritten({ from, movedFrom, fields, ...others }: InputDefinition, folder: string) {
  function short(field: FieldDefinition) {
    if (field.value === null) return null;
    return Object.keys(field).join() === "from" ? field.from : field;
  }
  return {
    from: relativeTo(folder, from),
    ...others,
    movedFrom: movedFrom && relativeTo(folder, movedFrom),
    fields: fields && Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, short(field)])),
  };
}

function inputsSection({ definition, notes, inputNotes, offers }: Draft, kind: BuiltInKind, folder: string): string[] {
  const inputs = definition[kind];
  if (!inputs && definition.input) return notes[kind] ? [commented(`About the ${kind}:\n${notes[kind]}`)] : [];
  if (!inputs) return [commented(`No ${kind} were found. Say where they are:\n${kind}: ${kind.slice(0, -1)}_data`)];

  const lines = [
    commented([`Where the ${kind} are. Each input may be read in its own way.`, notes[kind] ?? []].flat().join("\n")),
    yamlOf({ [kind]: inputs.map((input) => inputAsWritten(input, folder)) }, inputNotes[kind]),
  ];
  const paths = offers.filter((offer) => offer.kind === kind && needsPath(offer));
  const [heading, lead] = inputs.at(-1)!.fields ? [[], "      # "] : [["    # fields:"], "    #   "];
  if (paths.length > 0) {
    lines.push("    # Where the values of some columns below are:", ...heading);
    lines.push(...paths.map(({ name, path }) => `${lead}${name}: ${printable(oneLine(path))}`));
  }
  return [lines.join("\n")];
}

function columnsSection({ definition, offers }: Draft): string {
  const lead = commented("Columns of your own. The types are text, int64, double, boolean and timestamp.");
  const offerLine = (offer: Offer) =>
    `${offer.name}: ${offer.type} # ${percent(offer.share, 1)} of the sample has it${needsPath(offer) ? `, as ${oneLine(offer.path)}` : ""}`;
  const offered = SOURCE_KINDS.toReversed().flatMap((kind) => {
    const ofKind = offers.filter((offer) => offer.kind === kind);
    return ofKind.length > 0 ? [`  ${kind}:`, ...ofKind.map((offer) => `    ${offerLine(offer)}`)] : [];
  });
  const guesses =
    offered.length > 0 ? [commented("The sample has these other fields. Each type is a guess from its values.")] : [];
  if (definition.columns)
    return [lead, yamlOf({ columns: definition.columns }), ...guesses, ...offered.map(commented)].join("\n");
  return [
    lead,
    ...guesses,
    commented(["columns:", ...(offered.length > 0 ? offered : ["  logs: { device: text }"])].join("\n")),
  ].join("\n");
}

/** The SQL stands in the file itself, since `init` writes no other. */
function queriesAsWritten(queries: Record<string, QueryDefinition>) {
  return Object.fromEntries(
    Object.entries(queries).map(([name, { sql: _file, query, ...others }]) => [name, { ...others, query }]),
  );
}

/** A key with its comment. One that the definition lacks is shown as an example. */
function section(help: string, value: object | undefined, example: string): string {
  return `${commented(help)}\n${value ? yamlOf(value) : commented(example)}`;
}

function tablesAsWritten(definition: Definition, folder: string) {
  const fromFiles = [...declaredFileTables(definition)].map(([name, table]) => {
    const inputs = table.from.map((input) => inputAsWritten(input, folder));
    const isPlain = table.from.length === 1 && Object.keys(table.from[0]!).length === 1;
    return [name, { ...table, from: isPlain ? inputs[0]!.from : inputs }];
  });
  return {
    ...Object.fromEntries(fromFiles),
    ...queriesAsWritten(Object.fromEntries(declaredQueries(definition, "tables"))),
  };
}

/** Just the tables of a definition, to put into a file in `folder`. */
export const yamlOfTables = (definition: Definition, folder: string) =>
  yamlOf({ tables: tablesAsWritten(definition, folder) });

/** `folder` is where the file is to go. */
export function commentedYaml(draft: Draft, folder: string): string {
  const {
    format,
    input,
    songs: _songs,
    logs: _logs,
    columns: _columns,
    mask,
    formerMasks,
    retention,
    field,
    tables,
    checks,
    ...others
  } = draft.definition;
  const paths =
    field && Object.fromEntries(field.map((option) => [option.slice(0, option.indexOf("=")), splitField(option).path]));
  const options = Object.entries({ field: paths, ...others }).filter(([, value]) => value !== undefined);

  const sections = [
    [
      ...(existsSync(INSTALLED_SCHEMA) ? [`# yaml-language-server: $schema=${INSTALLED_SCHEMA}`] : []),
      commented(
        "The definition of a lake. After a change, run: sparkify apply\nA relative path is taken from this file's folder.",
      ),
      yamlOf({ lake: relativeTo(folder, draft.lake) }),
    ].join("\n"),
    section(
      "The table format: hive, iceberg or delta. Once the lake exists, only sparkify convert changes it.",
      format && { format },
      "format: iceberg",
    ),
    ...(input
      ? [section("A folder or archive that holds song_data and log_data.", { input: relativeTo(folder, input) }, "")]
      : []),
    ...SOURCE_KINDS.flatMap((kind) => inputsSection(draft, kind, folder)),
    columnsSection(draft),
    section(
      "Fields that the lake never stores: drop gives null, and hash needs SPARKIFY_MASK_KEY on every worker.",
      mask && { mask },
      "mask: { firstName: drop, lastName: drop, location: hash }",
    ),
    ...(formerMasks
      ? [section("A rollback has taken these masked columns away. They stay out of events.extra.", { formerMasks }, "")]
      : []),
    section(
      "How long the lake keeps a day. Without this, it keeps them all.",
      retention ? { retention } : undefined,
      "retention: 400d",
    ),
    section(
      "Tables that each run keeps up to date, each from files or from one SELECT. With by: day, only the days that change run again.",
      tables && { tables: tablesAsWritten(draft.definition, folder) },
      "tables:\n  artist_days: { sql: tables/artist_days.sql, by: day }",
    ),
    section(
      "Queries that select the rows which are wrong. Any row fails the run before a table changes, unless onFail is warn.",
      checks && { checks: queriesAsWritten(checks) },
      "checks:\n  sane_lengths: { sql: checks/sane_lengths.sql, by: day, onFail: warn }",
    ),
    section(
      "The lasting options of sparkify run, in camel case.",
      options.length > 0 ? Object.fromEntries(options) : undefined,
      "match: title-artist\nmaxRemoved: 1%",
    ),
  ];
  return `${sections.join("\n\n")}\n`;
}
