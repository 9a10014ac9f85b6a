import { ChildWorkflowCancellationType, executeChild } from "@temporalio/workflow";
import type { Task } from "../activities/step.ts";
import { taskKey } from "../lake/domain/run/tasks.ts";
import type { Tasks } from "../lake/domain/run/tasks.ts";
import { chunks } from "../lake/lists.ts";
import { count, size } from "../lake/wording.ts";
import { idOf } from "./names.ts";
import { beginStage } from "./progress.ts";
import { schedule } from "./step.ts";
import type { InputOf } from "./step.ts";
import { together } from "./together.ts";

type Fanned =
  | "extract"
  | "prune"
  | "sortSongs"
  | "buildSongShards"
  | "buildArtistShards"
  | "buildTime"
  | "buildFileTable"
  | "joinSongplays"
  | "checkDays"
  | "runQuery"
  | "compareRows"
  | "writeFiles"
  | "rewriteExtracts"
  | "eraseRows";

type OnFinished = (steps: number) => void;

/** Some of a stage's steps: `tasks.sizes` begins at step `first` of `total`. */
interface Share {
  title: string;
  name: Fanned;
  shared: Omit<Task, "key">;
  tasks: Tasks;
  first: number;
  total: number;
}

/** How much work a step has, for its label in the timeline. */
function describeSize({ tasks: { unit = "item" } }: Share, value: number): string {
  if (unit === "byte") return size(value);
  return value > 0 ? count(value, unit) : "the whole lake";
}

async function runStep(share: Share, taskSize: number, index: number, onFinished: OnFinished): Promise<void> {
  const { title, name, shared, tasks, total } = share;
  const label = {
    id: `${idOf(title)}-${index + 1}`,
    summary: `${title} ${index + 1}/${total}, ${describeSize(share, taskSize)}`,
  };
  await schedule(name, label, { ...shared, key: taskKey(tasks, index) });
  onFinished(1);
}

async function runChild(share: Share, sizes: number[], first: number, onFinished: OnFinished): Promise<void> {
  const { title, shared, tasks, total } = share;
  const range = `${first + 1}-${first + sizes.length}`;
  await executeChild(runSteps, {
    args: [{ ...share, tasks: { ...tasks, sizes }, first }],
    workflowId: `${shared.run.workflowId}/${idOf(title)}-${range}`,
    staticSummary: `${title} ${range} of ${total}`,
    cancellationType: ChildWorkflowCancellationType.WAIT_CANCELLATION_COMPLETED,
  });
  onFinished(sizes.length);
}

/**
 * Past `stepsPerWorkflow`, steps go to child workflows, which keeps every history and its pending activities bounded.
 */
async function runShare(share: Share, onFinished: OnFinished): Promise<void> {
  const { first } = share;
  const { sizes } = share.tasks;
  const maxSteps = share.shared.run.stepsPerWorkflow;
  if (sizes.length <= maxSteps) {
    await together(sizes.map((taskSize, i) => () => runStep(share, taskSize, first + i, onFinished)));
    return;
  }

  const stepsPerChild = Math.max(maxSteps, Math.ceil(sizes.length / maxSteps));
  const groups = chunks(sizes, stepsPerChild);
  await together(groups.map((group, i) => () => runChild(share, group, first + i * stepsPerChild, onFinished)));
}

/** The child workflow. */
export async function runSteps(share: Share): Promise<void> {
  await runShare(share, beginStage(share.title, share.tasks.sizes.length));
}

/** Runs a stage that has one step for each task, all in parallel. */
export async function fanOut<Name extends Fanned>(
  title: string,
  name: Name,
  tasks: Tasks,
  shared: Omit<InputOf<Name>, "key"> & Pick<Task, "run">,
) {
  const total = tasks.sizes.length;
  if (total > 0) await runShare({ title, name, shared, tasks, first: 0, total }, beginStage(title, total));
}
