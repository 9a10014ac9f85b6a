import { readdirSync, readFileSync } from "node:fs";
import { isNode, isScalar, parseDocument } from "yaml";
import type { YAMLMap } from "yaml";
import { parseDefinition } from "../../lake/domain/definition/parse.ts";
import type { OwnType } from "../../lake/domain/model/own-columns.ts";
import type { Mapping } from "./guess/mapping.ts";
import { KEY_FIELDS } from "./guess/names.ts";
import type { FlatRecord } from "./guess/records.ts";

// The package ships a definition for each well-known export. `init` recognises an export by the paths that its definition reads.

const FOLDER = new URL("../../examples/exports/", import.meta.url);

export interface KnownExport extends Mapping {
  /** The first line of its file. */
  title: string;
  columns: Record<string, OwnType>;
}

const commentOn = (node: unknown) => (isNode(node) ? node.commentBefore?.replace(/^ /gm, "") : undefined);

function readExport(name: string): KnownExport {
  const text = readFileSync(new URL(name, FOLDER), "utf8");
  const document = parseDocument(text);
  const { logs, columns } = parseDefinition(document.toJS(), process.cwd());
  const written = document.getIn(["logs", 0, "fields"]) as YAMLMap;
  // The comment above a mapping's first key belongs to the mapping.
  const notes = written.items.flatMap(({ key }, index) => {
    const comment = commentOn(index === 0 ? written : key);
    return comment && isScalar(key) ? [[String(key.value), comment]] : [];
  });
  return {
    title: /^# (.*)/.exec(text)![1]!,
    fields: logs![0]!.fields!,
    columns: columns?.logs ?? {},
    notes: Object.fromEntries(notes),
  };
}

/** The export that the most records belong to, without the fields that they lack. */
export function recognisedExport(records: FlatRecord[]): KnownExport | undefined {
  const has = (record: FlatRecord, { fields }: KnownExport, name: string) => record.has(fields[name]?.from ?? name);
  const countOf = (known: KnownExport) =>
    records.filter((record) => KEY_FIELDS.logs.every((name) => has(record, known, name))).length;
  const all = readdirSync(FOLDER)
    .filter((name) => name.endsWith(".yaml"))
    .map(readExport);
  const [best] = all.sort((a, b) => countOf(b) - countOf(a));
  if (countOf(best!) === 0) return undefined;

  const isThere = (name: string) =>
    best!.fields[name]?.value !== undefined || records.some((record) => has(record, best!, name));
  const present = <T>(byName: Record<string, T>) =>
    Object.fromEntries(Object.entries(byName).filter(([name]) => isThere(name)));
  return { ...best!, fields: present(best!.fields), columns: present(best!.columns) };
}
