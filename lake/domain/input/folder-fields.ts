import { partitionsOfPath } from "../layout/paths.ts";
import { plainKey } from "../model/fields.ts";
import type { Fields } from "../model/fields.ts";
import { extraMember } from "./extra.ts";
import type { ExtraFields } from "./extra.ts";
import type { Token } from "./values.ts";

/**
 * What all the records of a file share: the constants of its input, and where they lack a
 * field, its `key=value` folder.
 */
export interface FolderFields {
  /** Equal for two paths that give the same values. */
  id: string;
  tokens: Token[];
  /** Members of the `extra` column. */
  extra: string[];
}

export const NO_FOLDER_FIELDS: FolderFields = { id: "", tokens: [], extra: [] };

const tokenOfValue = (value: unknown) => Buffer.from(JSON.stringify(value)).toString("latin1");

export function folderFields(file: string, fields: Fields, extras: ExtraFields): FolderFields {
  if (!file.includes("=") && fields.constants.length === 0) return NO_FOLDER_FIELDS;
  const tokens: Token[] = [];
  const extra: string[] = [];
  for (const { place, rule } of fields.constants) tokens[place] = tokenOfValue(rule.value);
  for (const [key, value] of partitionsOfPath(file)) {
    const takers = fields.mapped.get(plainKey(key)) ?? fields.usual.get(plainKey(key)) ?? [];
    for (const { place } of takers) tokens[place] = tokenOfValue(value);
    const isSpare = takers.length === 0 && !fields.overridden.has(plainKey(key));
    if (isSpare && extras.wants(key)) extra.push(extraMember(key, tokenOfValue(value)));
  }
  return { id: JSON.stringify([tokens, extra]), tokens, extra };
}

/** A record's own members of `extra`, and the folders' for the keys that it lacks. */
export function withFolderExtra(members: string[], { extra }: FolderFields): string[] {
  if (extra.length === 0) return members;
  const keyOf = (member: string) => member.slice(0, member.indexOf('":') + 2);
  const lacking = extra.filter((fromFolder) => !members.some((member) => member.startsWith(keyOf(fromFolder))));
  return [...members, ...lacking];
}
