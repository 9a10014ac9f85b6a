import { defineQuery, setCurrentDetails, setHandler } from "@temporalio/workflow";
import type { StageProgress } from "../lake/domain/run/summary.ts";
import { PROGRESS_QUERY } from "./names.ts";

// Each workflow run has its own copy of this module's state.
const stages = new Map<string, StageProgress>();
let stageListener: ((name: string) => void) | undefined;

export const progress = () => [...stages.values()];

export function answerProgressQueries(): void {
  setHandler(defineQuery<StageProgress[]>(PROGRESS_QUERY), progress);
}

export function onStageDone(listener: (name: string) => void): void {
  stageListener = listener;
}

function show(): void {
  const line = ({ name, done, total, seconds }: StageProgress) =>
    `- ${name}: ${done < total ? `**${done} of ${total}** steps done` : `done in ${seconds.toFixed(1)} s`}`;
  setCurrentDetails(progress().map(line).join("\n"));
}

/** Shows a finished run's account in place of its stages. It is indented as code, so that no text of a user's is read as Markdown. */
export function showAccount(lines: string[]): void {
  setCurrentDetails(lines.join("\n").replace(/^/gm, "    "));
}

/** Returns a function to call as the stage's steps finish. */
export function beginStage(name: string, total: number): (steps: number) => void {
  const stage = { name, done: 0, total, seconds: 0 };
  const began = Date.now();
  stages.set(name, stage);
  show();
  return (steps) => {
    stage.done += steps;
    stage.seconds = (Date.now() - began) / 1000;
    show();
    if (stage.done === total) stageListener?.(name);
  };
}
