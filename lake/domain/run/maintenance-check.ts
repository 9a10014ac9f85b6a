import * as z from "zod/mini";
import { FORMAT_NAMES } from "../../core/formats/names.ts";
import { parseLocation } from "../../core/store/location.ts";
import { isEarlierVersion, isUnknownSource } from "../model/source-names.ts";
import { checkInput, DURATION, LOCATION, oneOf, someText, YES_OR_NO } from "./input-check.ts";
import { asKey } from "./spelling.ts";
import type { Spelling } from "./spelling.ts";

const common = { lake: LOCATION, dryRun: z.optional(YES_OR_NO), retryWindow: z.optional(DURATION) };

function several<T extends z.ZodMiniType>(item: T, expected: string) {
  const asList = (value: unknown) => (Array.isArray(value) || value === undefined ? value : [value]);
  return z.pipe(z.transform(asList), z.array(item, expected).check(z.minLength(1, expected)));
}

const SOURCES = "a list of files, folders or patterns";
const source = z.pipe(
  someText(SOURCES),
  z.transform((text) => (isUnknownSource(text) || isEarlierVersion(text) ? text : parseLocation(text))),
);
const USERS = "a list of user ids";
const user = z.union([z.string(USERS), z.int()], USERS);

/** Ids that come from a file may bring its line ends and its byte-order mark along. */
function cleanIds(ids: (string | number)[]): string[] {
  const lines = ids.flatMap((id) => String(id).split(/[\r\n\ufeff]+/));
  return [...new Set(lines)].filter((id) => id !== "");
}

const NAME_WITH_COMMA = /^\p{Lu}[^\d,;@]*, \p{Lu}[^\d,;@]*$/u;

/** Whether what is given as one id seems to be several. `Doe, Jane` is one, and ids on lines of their own are taken apart. */
export function isSeveralIds(text: string): boolean {
  return cleanIds([text]).some((id) => looksLikeList(id) && !NAME_WITH_COMMA.test(id));
}

/** An item of a list is one id, whatever it looks like. */
const listOrOneId = z.custom(
  (value) => typeof value !== "string" || !isSeveralIds(value),
  'a list with one id in each item, such as ["26", "49"]',
);

const users = z
  .pipe(z.pipe(listOrOneId, several(user, USERS)), z.transform(cleanIds))
  .check(z.refine((ids) => ids.length > 0 && ids.every((id) => /\S/.test(id)), USERS));

const SCHEMAS = {
  rollback: z.strictObject({
    ...common,
    id: z.optional(someText("an id that sparkify history lists")),
    keepSql: z.optional(YES_OR_NO),
  }),
  repair: z.strictObject({ ...common, definition: z.optional(z.custom<object>()) }),
  forget: z.strictObject({ ...common, sources: several(source, SOURCES) }),
  convert: z.strictObject({ ...common, format: oneOf(FORMAT_NAMES) }),
  erase: z.strictObject({ ...common, users, partial: z.optional(YES_OR_NO) }),
};
export type MaintenanceName = keyof typeof SCHEMAS;

export function parseMaintenance<Name extends MaintenanceName>(name: Name, input: unknown, spell: Spelling = asKey) {
  return checkInput(SCHEMAS[name], input, spell, '{"lake": "..."}');
}
