import { isDeepStrictEqual } from "node:util";
import { shellWord } from "../../wording.ts";
import { SOURCE_KINDS } from "../model/source-kinds.ts";
import { parseDuration } from "./duration.ts";
import { DEFAULT_LASTING, DEFAULTS, lastingOptions, NO_REMOVAL_LIMIT } from "./options.ts";
import type { LastingOptions, Settings } from "./options.ts";
import { asFlag } from "./spelling.ts";
import type { RunOutcome } from "./summary.ts";

// Rule 5 of docs/guarantees.md: a flag for one run stays with that run.
// The first step says which options the lake is to remember, and the commit stores those.

/**
 * Whether `limit` allows no more than `other` does, on any data. A count and a share can be compared only at the ends.
 */
function isAtMost(limit: string, other: string): boolean {
  if (parseFloat(limit) === 0 || other === "100%") return true;
  return limit.endsWith("%") === other.endsWith("%") && parseFloat(limit) <= parseFloat(other);
}

const isNoLonger = (duration: string, other: string) => parseDuration(duration)! <= parseDuration(other)!;

function stricter(given: string | undefined, remembered: string | undefined, isWithin: typeof isAtMost) {
  if (given === undefined || remembered === undefined) return given ?? remembered;
  return isWithin(given, remembered) ? given : remembered;
}

/**
 * The options that a lake on flags follows after a run.
 * `before` are those that it followed, and `isRepeat` is set for `--lake`.
 */
export function optionsAfterRun(settings: Settings, before = DEFAULT_LASTING, isRepeat = false): LastingOptions {
  if (settings.once) return before;
  const after = lastingOptions(settings);
  if (after.maxRemoved === NO_REMOVAL_LIMIT) after.maxRemoved = before.maxRemoved;
  if (!isRepeat) return after;
  return {
    ...after,
    maxRemoved: stricter(after.maxRemoved, before.maxRemoved, isAtMost),
    maxRejects: stricter(after.maxRejects, before.maxRejects, isAtMost)!,
    fresh: stricter(after.fresh, before.fresh, isNoLonger),
  };
}

/** The two fields of a summary that say which options a run used, and which the lake remembers after it. */
export function optionsInSummary(run: Settings & { remember: LastingOptions }) {
  const options = lastingOptions({ ...DEFAULTS, ...run.remember, format: run.format });
  // Format 2 lakes may have it on record.
  if (options.maxRemoved === NO_REMOVAL_LIMIT) delete options.maxRemoved;
  const appliedOptions = lastingOptions(run);
  return isDeepStrictEqual(options, appliedOptions) ? { options } : { options, appliedOptions };
}

/** The settings that rebuild the tables as a run left them: the lake's options, with those that shaped its tables. */
export function settingsOfState({ options, appliedOptions = options }: RunOutcome): LastingOptions {
  const { match, matchedOnly, repairText, noEvents, hourlyFrom, songsPerFile } = appliedOptions;
  return { ...options, match, matchedOnly, repairText, noEvents, hourlyFrom, songsPerFile };
}

function inputFlags(options: LastingOptions): string {
  const places = ["input", ...SOURCE_KINDS] as const;
  return places.flatMap((name) => (options[name] ? `${asFlag(name)} ${shellWord(options[name])}` : [])).join(" ");
}

/** For `run --lake` with another input than the remembered one, which a schedule on the lake would stop reading. */
export function inputChangeWarnings(settings: Settings, remembered: LastingOptions): string[] {
  const isReplaced = SOURCE_KINDS.some((kind) => {
    const before = remembered[kind] ?? remembered.input;
    return before !== undefined && before !== (settings[kind] ?? settings.input);
  });
  if (!isReplaced || settings.once || settings.movedFrom) return [];
  const earlier = inputFlags(remembered);
  return [
    `Later runs with --lake, scheduled ones included, will follow ${inputFlags(settings)} in place of ${earlier}. ` +
      `For a backfill, add --once. To go back: sparkify run --lake ${shellWord(settings.output)} ${earlier}`,
  ];
}
