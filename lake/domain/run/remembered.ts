import { isDeepStrictEqual } from "node:util";
import { shellWord } from "../../wording.ts";
import { SOURCE_KINDS } from "../model/records.ts";
import { parseDuration } from "./duration.ts";
import { DEFAULTS, lastingOptions, NO_REMOVAL_LIMIT } from "./options.ts";
import type { LastingOptions, Settings } from "./options.ts";
import { asFlag } from "./spelling.ts";
import type { RunOutcome } from "./summary.ts";

// Rule 5 of docs/guarantees.md: a flag for one run stays with that run. Every commit asks `optionsToRemember`.

/** A run's settings, and how they bear on what the lake remembers. */
export interface RememberingRun extends Omit<Settings, "output"> {
  /** Set for `run --lake`. */
  isRepeat?: boolean;
  /** For a rollback or a repair: the options that the lake is to follow from now on. */
  restoredOptions?: LastingOptions;
}

/** Whether `limit` allows no more than `other` does, on any data. A count and a share can be compared only at the ends. */
function isAtMost(limit: string, other: string): boolean {
  if (parseFloat(limit) === 0 || other === "100%") return true;
  return limit.endsWith("%") === other.endsWith("%") && parseFloat(limit) <= parseFloat(other);
}

const isNoLonger = (duration: string, other: string) => parseDuration(duration)! <= parseDuration(other)!;

function stricter(given: string | undefined, remembered: string | undefined, isWithin: typeof isAtMost) {
  if (given === undefined || remembered === undefined) return given ?? remembered;
  return isWithin(given, remembered) ? given : remembered;
}

/** The options that the lake follows after this run. `remembered` are those that it followed before, if it existed. */
function optionsToRemember(run: RememberingRun, remembered: LastingOptions | undefined): LastingOptions {
  const before = run.restoredOptions ?? remembered ?? DEFAULTS;
  const after = { ...DEFAULTS, ...(run.once ? before : run), format: run.format };
  if (after.maxRemoved === NO_REMOVAL_LIMIT) after.maxRemoved = before.maxRemoved;
  if (run.isRepeat) {
    after.maxRemoved = stricter(after.maxRemoved, before.maxRemoved, isAtMost);
    after.maxRejects = stricter(after.maxRejects, before.maxRejects, isAtMost)!;
    after.fresh = stricter(after.fresh, before.fresh, isNoLonger);
  }
  // Format 2 lakes may have it on record.
  if (after.maxRemoved === NO_REMOVAL_LIMIT) delete after.maxRemoved;
  return lastingOptions(after);
}

/** The two fields of a summary that say which options a run used, and which the lake remembers after it. */
export function optionsInSummary(run: RememberingRun, remembered: LastingOptions | undefined) {
  const options = optionsToRemember(run, remembered);
  const appliedOptions = lastingOptions(run);
  return isDeepStrictEqual(options, appliedOptions) ? { options } : { options, appliedOptions };
}

/** The settings that rebuild the tables as a run left them: the lake's options, with those that shaped its tables. */
export function settingsOfState({ options, appliedOptions = options }: RunOutcome): LastingOptions {
  const { match, matchedOnly, repairText, noEvents, hourlyFrom, songsPerFile } = appliedOptions;
  return { ...options, match, matchedOnly, repairText, noEvents, hourlyFrom, songsPerFile };
}

function inputFlags(options: LastingOptions): string {
  const places = ["input", "songs", "logs"] as const;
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
