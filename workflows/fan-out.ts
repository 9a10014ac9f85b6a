import { ChildWorkflowCancellationType, executeChild } from "@temporalio/workflow";
import type { Task } from "../activities/step.ts";
import { chunks } from "../lake/lists.ts";
import { taskKey } from "../lake/run/tasks.ts";
import type { Tasks } from "../lake/run/tasks.ts";
import { count, size } from "../lake/wording.ts";
import { beginStage } from "./progress.ts";
import { idOf, schedule } from "./step.ts";
import type { InputOf } from "./step.ts";
import { together } from "./together.ts";

type Fanned = "extract" | "prune" | "buildTime" | "joinSongplays" | "checkDays" | "writeFiles" | "eraseRows";

/** Some of a stage's steps: `tasks.sizes` begins at step `first` of `total`. */
interface Share {
  title: string;
  name: Fanned;
  shared: Omit<Task, "key">;
  tasks: Tasks;
  first: number;
  total: number;
}

function amount({ title, name }: Share, value: number): string {
  if (title === "extract logs") return size(value);
  return count(
    value,
    name === "extract" || name === "prune" || name === "writeFiles" || name === "eraseRows" ? "file" : "event",
  );
}

/** Past `stepsPerWorkflow`, steps go to child workflows, which keeps every history and its pending activities bounded. */
async function runShare(share: Share, finished: (steps: number) => void): Promise<void> {
  const { title, name, shared, tasks, first, total } = share;
  const most = shared.run.stepsPerWorkflow;
  const runStep = async (value: number, index: number) => {
    const label = {
      id: `${idOf(title)}-${index + 1}`,
      summary: `${title} ${index + 1}/${total}, ${amount(share, value)}`,
    };
    await schedule(name, label, { ...shared, key: taskKey(tasks, index) });
    finished(1);
  };
  const runChild = async (sizes: number[], index: number) => {
    const range = `${index + 1}-${index + sizes.length}`;
    await executeChild(runSteps, {
      args: [{ ...share, tasks: { ...tasks, sizes }, first: index }],
      workflowId: `${shared.run.workflowId}/${idOf(title)}-${range}`,
      staticSummary: `${title} ${range} of ${total}`,
      cancellationType: ChildWorkflowCancellationType.WAIT_CANCELLATION_COMPLETED,
    });
    finished(sizes.length);
  };
  const length = Math.max(most, Math.ceil(tasks.sizes.length / most));
  await together(
    tasks.sizes.length <= most
      ? tasks.sizes.map((value, i) => () => runStep(value, first + i))
      : chunks(tasks.sizes, length).map((sizes, i) => () => runChild(sizes, first + i * length)),
  );
}

/** The child workflow. */
export async function runSteps(share: Share): Promise<void> {
  await runShare(share, beginStage(share.title, share.tasks.sizes.length));
}

/** A stage of one step a task, all side by side. */
export async function fanOut<Name extends Fanned>(
  title: string,
  name: Name,
  tasks: Tasks,
  shared: Omit<InputOf<Name>, "key"> & Pick<Task, "run">,
) {
  const total = tasks.sizes.length;
  if (total > 0) await runShare({ title, name, shared, tasks, first: 0, total }, beginStage(title, total));
}
