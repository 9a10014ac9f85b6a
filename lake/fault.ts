/** What a failure calls for. The worker turns this into a retry decision, the command line into an exit status. */
export type FaultKind =
  /** Wrong options: no retry would change them. */
  | "usage"
  /** Bad data, a damaged lake or a lost lease: the run ends. */
  | "fatal"
  /** A person can fix it (access denied, a full disk), after which the same step succeeds. */
  | "blocked"
  /** Another run holds the lake. */
  | "busy"
  /** A source vanished after it was listed, so the run lists again. */
  | "replan"
  /** A person stopped the run. */
  | "cancelled"
  /** Transient: it is likely to go away by itself. The name is public. */
  | "passing";

/** Figures that travel with a failure to the workflow, for the metrics and the report. */
export interface FaultDetails {
  failedChecks?: number;
  checks?: { name: string; rows: number }[];
}

/** A failure whose message is meant for people: it says what happened, where, and what to do. */
export class Fault extends Error {
  override readonly name = "Fault";
  readonly kind: FaultKind;
  declare readonly details?: FaultDetails;

  constructor(kind: FaultKind, message: string, details?: FaultDetails) {
    super(message);
    this.kind = kind;
    if (details) this.details = details;
  }
}

/**
 * A transient fault in which no server answered at all. On first contact, a wrong address is likelier than an outage.
 */
export class Unreachable extends Fault {
  constructor(message: string) {
    super("passing", message);
  }
}

export function messageOf(error: unknown): string {
  // Node reports a refused connection to a name with several addresses as an AggregateError without a message.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}
