import type { BadRecord, RunOutcome } from "./summary.ts";

// Rule 8 of docs/guarantees.md: a record's values live only in rows. A run's result may quote a value, to help whoever
// started it. The summary that the lake stores says only where the value is, so no mask or erasure has to look there.

/** A warning as the result shows it, and as the lake stores it. */
export interface Redaction {
  shown: string;
  stored: string;
}

/** Pairs the warnings of two lists that say the same, with and without values. */
export function redactionsOf(shown: string[], stored: string[]): Redaction[] {
  return shown.flatMap((warning, index) =>
    warning === stored[index] ? [] : { shown: warning, stored: stored[index]! },
  );
}

/** The reason of a record on which a field's expression fails, or without a field, its input's `where`. */
export function reasonOfFailure(field: string | undefined, message?: string): string {
  return `${field === undefined ? "where" : `the sql of ${field}`} fails on it${message ? `: ${message}` : ""}`;
}

/** A bad record's reason without the value that it may quote. Any part of DuckDB's message may be one. */
export function withoutQuotedValue(reason: string): string {
  return (
    /^(where|the sql of \w+) fails on it/.exec(reason)?.[0] ?? reason.replace(/ is [^]*, but must be /, " must be ")
  );
}

/** Formats 1 to 3 stored these two warnings with values. */
function withoutEarlierQuotes(warning: string): string {
  if (/^In [\d,]+ cases?, plays of one file/.test(warning))
    return warning.replace(/For example, .*\. If a field/s, "If a field");
  return warning.replace(/^(The table .*? failed[^\n]*?): [\w -]+ Error: .*\nThat table,/s, "$1.\nThat table,");
}

/** A summary as the lake stores it. */
export function withoutValues(outcome: RunOutcome, redactions: Redaction[] = []): RunOutcome {
  const storedAs = (warning: string) => redactions.find(({ shown }) => shown === warning)?.stored;
  return {
    ...outcome,
    firstRejects: outcome.firstRejects.map((reject) => ({ ...reject, reason: withoutQuotedValue(reject.reason) })),
    warnings: outcome.warnings.map((warning) => storedAs(warning) ?? withoutEarlierQuotes(warning)),
  };
}

/** A stored summary as the run's result has it. */
export function withValues(outcome: RunOutcome, firstRejects: BadRecord[], redactions: Redaction[]): RunOutcome {
  const shownAs = (warning: string) => redactions.find(({ stored }) => stored === warning)?.shown;
  return { ...outcome, firstRejects, warnings: outcome.warnings.map((warning) => shownAs(warning) ?? warning) };
}
