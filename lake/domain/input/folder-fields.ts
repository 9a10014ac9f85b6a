import { partitionsOfPath } from "../layout/paths.ts";
import { plainKey } from "../model/fields.ts";
import type { Fields } from "../model/fields.ts";
import { extraMember } from "./extra.ts";
import type { ExtraFields } from "./extra.ts";
import type { Token } from "./values.ts";

/** What the `key=value` folders of a file's path give to the records that lack it. */
export interface FolderFields {
  /** Tells two paths that give the same from two that do not. */
  id: string;
  tokens: Token[];
  /** Members of the `extra` column. */
  extra: string[];
}

export const NO_FOLDER_FIELDS: FolderFields = { id: "", tokens: [], extra: [] };

export function folderFields(file: string, fields: Fields, extras: ExtraFields): FolderFields {
  if (!file.includes("=")) return NO_FOLDER_FIELDS;
  const [tokens, extra]: [Token[], string[]] = [[], []];
  for (const [key, value] of partitionsOfPath(file)) {
    const token = Buffer.from(JSON.stringify(value)).toString("latin1");
    const places = fields.mapped.get(plainKey(key)) ?? [fields.usual.get(plainKey(key)) ?? []].flat();
    for (const place of places) tokens[place] = token;
    if (places.length === 0 && extras.wants(key)) extra.push(extraMember(key, token));
  }
  return { id: JSON.stringify([tokens, extra]), tokens, extra };
}

/** A record's own members of `extra`, and the folders' for the keys that it lacks. */
export function withFolderExtra(own: string[], { extra }: FolderFields): string[] {
  const lacks = (member: string, key = member.slice(0, member.indexOf('":') + 2)) =>
    !own.some((each) => each.startsWith(key));
  return extra.length ? [...own, ...extra.filter((member) => lacks(member))] : own;
}
