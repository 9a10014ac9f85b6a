import { withDeadline } from "../../core/network/deadline.ts";
import { messageOf } from "../../fault.ts";

/** One thing that a run needs, as `doctor` found it. With `failed`, the run would fail on it. */
export interface Check {
  name: string;
  state: "ok" | "warning" | "failed";
  /** What was found, and where that is a fault, the remedy. */
  finding: string;
}

export interface Checkup {
  /** Whether no check has failed. */
  ok: boolean;
  checks: Check[];
}

/** Runs a trial, whose failure or silence is a finding like any other. */
export async function checked(
  name: string,
  trial: () => Promise<{ finding: string; warnings?: string[] }>,
  timeoutMs = 30_000,
): Promise<Check[]> {
  const late = () =>
    new Error(`No answer in ${timeoutMs / 1000} seconds. Check the network and any firewall on the way.`);
  try {
    const { finding, warnings = [] } = await withDeadline(trial(), { ms: timeoutMs, late });
    return [
      ...(finding ? [{ name, state: "ok" as const, finding }] : []),
      ...warnings.map((each): Check => ({ name, state: "warning", finding: each })),
    ];
  } catch (error) {
    return [{ name, state: "failed", finding: messageOf(error) }];
  }
}
