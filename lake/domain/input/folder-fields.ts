import { partitionsOfPath } from "../layout/paths.ts";
import { plainKey } from "../model/fields.ts";
import type { Fields } from "../model/fields.ts";
import { extraMember } from "./extra.ts";
import type { ExtraFields } from "./extra.ts";
import type { Token } from "./values.ts";

/** What the `key=value` folders of a file's path give to the records that lack it. */
export interface FolderFields {
  /** Equal for two paths that give the same values. */
  id: string;
  tokens: Token[];
  /** Members of the `extra` column. */
  extra: string[];
}

export const NO_FOLDER_FIELDS: FolderFields = { id: "", tokens: [], extra: [] };

export function folderFields(file: string, fields: Fields, extras: ExtraFields): FolderFields {
  if (!file.includes("=")) return NO_FOLDER_FIELDS;
  const tokens: Token[] = [];
  const extra: string[] = [];
  for (const [key, value] of partitionsOfPath(file)) {
    const token = Buffer.from(JSON.stringify(value)).toString("latin1");
    const usualPlace = fields.usual.get(plainKey(key));
    const places = fields.mapped.get(plainKey(key)) ?? (usualPlace === undefined ? [] : [usualPlace]);
    for (const place of places) tokens[place] = token;
    if (places.length === 0 && extras.wants(key)) extra.push(extraMember(key, token));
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
