import { readdirSync, readFileSync } from "node:fs";
import { isNode, isScalar, parseDocument } from "yaml";
import type { YAMLMap } from "yaml";
import { parseDefinition } from "../../lake/domain/definition/parse.ts";
import type { OwnType } from "../../lake/domain/model/own-columns.ts";
import type { Mapping } from "./guess/mapping.ts";
import type { FlatRecord } from "./guess/records.ts";

// The package ships a definition for each well-known export. The first line of its file says what it is, and a comment
// below lists the paths by which `init` recognises its records.

const FOLDER = new URL("../../examples/exports/", import.meta.url);

export interface KnownExport {
  title: string;
  /** The paths that each of its plays has. */
  marks: string[];
  /** The names of its files of plays, if they are always the same. */
  include: string[] | undefined;
  /** The names of its columns, for those of its files that lack them. */
  header: string[] | undefined;
  columns: Record<string, OwnType>;
  mapping: Mapping;
}

const commentOn = (node: unknown) => (isNode(node) ? node.commentBefore?.replace(/^ /gm, "") : undefined);

/** The comment above a mapping's first key belongs to the mapping. */
function commentsIn(map: YAMLMap): [key: string, comment: string][] {
  return map.items.flatMap(({ key }, index): [string, string][] => {
    const comment = commentOn(index === 0 ? map : key);
    return comment && isScalar(key) ? [[String(key.value), comment]] : [];
  });
}

function readExport(name: string): KnownExport {
  const text = readFileSync(new URL(name, FOLDER), "utf8");
  const document = parseDocument(text);
  const { logs, columns } = parseDefinition(document.toJS(), process.cwd());
  const { include, header, where, playPages, fields } = logs![0]!;
  const input = document.getIn(["logs", 0]) as YAMLMap;
  const notes = Object.fromEntries([...commentsIn(input), ...commentsIn(input.get("fields") as YAMLMap)]);
  return {
    title: /^# (.*)/.exec(text)![1]!,
    marks: /^# .* by these fields: (.*)/m.exec(text)![1]!.split(", "),
    include,
    header,
    columns: columns?.logs ?? {},
    mapping: { where, playPages, fields: fields!, notes },
  };
}

let all: KnownExport[] | undefined;

export function knownExports(): KnownExport[] {
  all ??= readdirSync(FOLDER)
    .filter((name) => name.endsWith(".yaml"))
    .map(readExport);
  return all;
}

export const isRecordOf = ({ marks }: KnownExport, record: FlatRecord) => marks.every((path) => record.has(path));

/** Which of its columns an export has varies with its age, and each run would warn of one that is empty. */
function withoutEmptyColumns(known: KnownExport, records: FlatRecord[]): KnownExport {
  const { fields } = known.mapping;
  const isEmpty = (name: string) =>
    name in known.columns && !fields[name]?.sql && !records.some((record) => record.has(fields[name]?.from ?? name));
  const filled = <T>(byName: Record<string, T>) =>
    Object.fromEntries(Object.entries(byName).filter(([name]) => !isEmpty(name)));
  return { ...known, columns: filled(known.columns), mapping: { ...known.mapping, fields: filled(fields) } };
}

/** The export that the most records belong to. */
export function recognisedExport(records: FlatRecord[]): KnownExport | undefined {
  const counts = knownExports().map((known) => records.filter((record) => isRecordOf(known, record)).length);
  const most = Math.max(...counts);
  return most > 0 ? withoutEmptyColumns(knownExports()[counts.indexOf(most)]!, records) : undefined;
}
