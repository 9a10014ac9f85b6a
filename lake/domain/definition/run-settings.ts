import { chosen } from "../../core/formats/names.ts";
import { Fault } from "../../fault.ts";
import { plainKey, splitField } from "../model/fields.ts";
import { DEFAULTS, historyMs } from "../run/options.ts";
import type { LastingOptions, Settings } from "../run/options.ts";
import { asFlag } from "../run/spelling.ts";
import { DEFINITION_FILE } from "./definition.ts";

// What a run may say to a lake that has a definition.
// Rule 5 of docs/guarantees.md holds here too: it remembers nothing.

/** The options that shape the lake. Any other holds for the one run. */
const DEFINED_ONLY = [
  "input",
  "match",
  "matchedOnly",
  "repairText",
  "keepFields",
  "field",
  "noEvents",
  "format",
  "hourlyFrom",
  "songsPerFile",
  "load",
  "keepHistory",
  "movedFrom",
] as const;
type DefinedOnly = (typeof DEFINED_ONLY)[number];

function agrees(name: DefinedOnly, given: Partial<Settings>, defined: Partial<Settings>): boolean {
  const value = given[name];
  // A schedule spells out its defaults, and an empty list says nothing.
  if (value === undefined || (Array.isArray(value) && value.length === 0)) return true;
  if (name === "format") return chosen(given.format) === chosen(defined.format);
  if (name === "keepHistory") return historyMs(given.keepHistory) === historyMs(defined.keepHistory);
  if (!Array.isArray(value)) return value === defined[name];

  const items = (list: string[]) =>
    list
      .map((item) => (name === "field" ? `${splitField(item).name}=${splitField(item).path}` : plainKey(item)))
      .sort();
  const known = items(defined[name] as string[]);
  return name === "field" ? items(value).every((item) => known.includes(item)) : items(value).join() === known.join();
}

/** `options` are those of the lake's definition. */
export function settingsUnderDefinition(given: Partial<Settings>, options: LastingOptions, lake: string): Settings {
  const contradictions = DEFINED_ONLY.filter((name) => !agrees(name, given, options));
  if (contradictions.length > 0) {
    const backfill = contradictions.includes("input") ? " To read other files once, give --logs or --songs." : "";
    throw new Fault(
      "usage",
      `${contradictions.map(asFlag).join(", ")} ${contradictions.length > 1 ? "contradict" : "contradicts"} the definition of ${lake}. ` +
        `Give only --lake, or change ${DEFINITION_FILE} and run sparkify apply.${backfill} Nothing was changed.`,
    );
  }
  if (given.mode === "overwrite" && (given.songs || given.logs))
    throw new Fault(
      "usage",
      `On ${lake}, --logs and --songs are a backfill, and an overwrite would drop every other row. Leave one of them out.`,
    );

  const forThisRun = Object.entries(given).filter(([name]) => !DEFINED_ONLY.includes(name as DefinedOnly));
  return { ...DEFAULTS, ...options, ...Object.fromEntries(forThisRun), output: lake };
}
