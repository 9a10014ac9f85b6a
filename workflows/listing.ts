import { defineSearchAttributeKey } from "@temporalio/common";
import {
  isCancellation,
  patched,
  scheduleLocalActivity,
  upsertMemo,
  upsertSearchAttributes,
} from "@temporalio/workflow";
import type { CommandName } from "../lake/domain/run/commands.ts";
import { clip } from "../lake/wording.ts";
import { HAS_SEARCH_ATTRIBUTES, idOf, SEARCH_ATTRIBUTES, stageOf } from "./names.ts";
import type { RunFigures, RunMemo, RunState } from "./names.ts";
import { onStageDone } from "./progress.ts";

/** A SQL database keeps 255 characters of a keyword. */
const MAX_KEYWORD_CHARACTERS = 250;

/** What a list of workflows knows of this run: its search attributes, and its memo. */
export class Listing {
  /** A run that an earlier release began has neither. */
  #hasMemo = false;
  #isSearchable = false;
  #lake: string | undefined;
  /** The ids of the stages that have a step which waits for a person. */
  readonly #waitingStages = new Set<string>();

  /**
   * Call this before the first step.
   * A workflow that sets an attribute which the namespace lacks is stuck for good, so it asks first.
   */
  async open(command: CommandName, lake: string | undefined): Promise<void> {
    if (!patched("listing")) return;
    this.#hasMemo = true;
    const options = {
      summary: "look for search attributes",
      startToCloseTimeout: "10 seconds",
      retry: { maximumAttempts: 1 },
    } as const;
    this.#isSearchable = await scheduleLocalActivity<boolean>(HAS_SEARCH_ATTRIBUTES, [], options).catch(
      (error: unknown) => (isCancellation(error) ? Promise.reject(error) : false),
    );
    this.#setAttributes({ command, state: "running" });
    if (lake) this.setLake(lake);
    onStageDone((name) => {
      if (this.#waitingStages.delete(idOf(name)) && this.#waitingStages.size === 0)
        this.#setAttributes({ state: "running" });
    });
  }

  setLake(lake: string): void {
    if (lake === this.#lake) return;
    this.#lake = lake;
    this.#setMemo({ lake });
    this.#setAttributes({ lake: clip(lake, MAX_KEYWORD_CHARACTERS) });
  }

  /** Workers report only the first waiting step of a stage, so the run counts as waiting until that stage is done. */
  onStepWaiting(step: string): void {
    if (this.#waitingStages.size === 0) this.#setAttributes({ state: "waiting" });
    this.#waitingStages.add(stageOf(step));
  }

  close(state: "done" | "failed", figures: RunFigures | undefined): void {
    this.#setAttributes({ state });
    if (figures) this.#setMemo({ figures });
  }

  #setMemo(memo: RunMemo): void {
    if (this.#hasMemo) upsertMemo({ ...memo });
  }

  #setAttributes(values: { lake?: string; command?: CommandName; state?: RunState }): void {
    if (!this.#isSearchable) return;
    const pairs = Object.entries(values).map(([name, value]) => ({
      key: defineSearchAttributeKey(SEARCH_ATTRIBUTES[name as keyof typeof values], "KEYWORD"),
      value,
    }));
    upsertSearchAttributes(pairs);
  }
}
