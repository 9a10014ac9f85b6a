import type { Client } from "@temporalio/client";
import { commandOf, readsInput } from "../lake/domain/run/commands.ts";
import type { RunMemo } from "../workflows/names.ts";
import { needsPerson, pendingSteps } from "../worker/pending.ts";
import { ourRuns } from "./status.ts";

// The state of each lake, from Temporal's list of runs.
// So every worker reports the same, whichever of them did the work.

export interface LakeFigures {
  /** In seconds since 1970, as Prometheus counts. */
  lastSuccess?: number;
  newestEvent?: number;
  rows: Record<string, number>;
  /** These three are of the last `run` or `apply`. */
  lastRunFailed?: number;
  rejects?: number;
  failedChecks?: number;
  waitingSteps: number;
}

/** A run takes a moment to appear in the list as ended, so each look reaches this far back before the last. */
const OVERLAP_MS = 5 * 60_000;
/** The first look reads no more than this many of the latest runs. */
const MAX_RUNS = 5000;

interface Ended extends Required<RunMemo> {
  closedAt: number;
  hasFailed: boolean;
  readsInput: boolean;
}

export class LakeWatch {
  readonly lakes = new Map<string, LakeFigures>();
  readonly #client: Client;
  #lastClosedAt = 0;

  constructor(client: Client) {
    this.#client = client;
  }

  async refresh(): Promise<void> {
    const [ended, waiting] = await Promise.all([this.#endedRuns(), this.#waitingSteps()]);
    for (const run of ended.sort((a, b) => a.closedAt - b.closedAt)) this.#take(run);
    for (const lake of waiting.keys()) this.#figuresOf(lake);
    for (const [lake, figures] of this.lakes) figures.waitingSteps = waiting.get(lake) ?? 0;
  }

  #figuresOf(lake: string): LakeFigures {
    if (!this.lakes.has(lake)) this.lakes.set(lake, { rows: {}, waitingSteps: 0 });
    return this.lakes.get(lake)!;
  }

  async #endedRuns(): Promise<Ended[]> {
    const since = new Date(Math.max(0, this.#lastClosedAt - OVERLAP_MS)).toISOString();
    const query = `${ourRuns()} AND CloseTime > '${since}'`;
    const runs: Ended[] = [];
    for await (const { type, memo, status, closeTime } of this.#client.workflow.list({ query })) {
      const { lake, figures } = (memo ?? {}) as RunMemo;
      if (!lake || !figures) continue;
      const hasFailed = status.name !== "COMPLETED";
      runs.push({ lake, figures, closedAt: closeTime!.getTime(), hasFailed, readsInput: readsInput(commandOf(type)!) });
      if (runs.length === MAX_RUNS) break;
    }
    return runs;
  }

  async #waitingSteps(): Promise<Map<string, number>> {
    const counts = new Map<string, number>();
    const query = `${ourRuns()} AND ExecutionStatus = 'Running'`;
    for await (const { workflowId, memo } of this.#client.workflow.list({ query })) {
      const { lake } = (memo ?? {}) as RunMemo;
      if (!lake) continue;
      const steps = await pendingSteps(this.#client, workflowId);
      counts.set(lake, (counts.get(lake) ?? 0) + steps.filter(needsPerson).length);
    }
    return counts;
  }

  #take(run: Ended): void {
    const lake = this.#figuresOf(run.lake);
    const { rows, newestEvent, rejects, failedChecks } = run.figures;
    this.#lastClosedAt = Math.max(this.#lastClosedAt, run.closedAt);
    if (rows) {
      // A gauge cannot be taken back, so a table that is gone has no rows.
      lake.rows = { ...Object.fromEntries(Object.keys(lake.rows).map((table) => [table, 0])), ...rows };
      if (newestEvent) lake.newestEvent = Date.parse(newestEvent) / 1000;
    }
    if (!run.readsInput) return;
    lake.lastRunFailed = Number(run.hasFailed);
    lake.failedChecks = failedChecks;
    lake.rejects = rejects ?? lake.rejects;
    if (!run.hasFailed) lake.lastSuccess = run.closedAt / 1000;
  }
}
