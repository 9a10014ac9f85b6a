/**
 * Work that is cut into steps. Step `i` reads the Arrow file `taskKey(tasks, i)` and leaves its result beside it,
 * so the workflow carries one stem however many steps there are.
 */
export interface Tasks {
  stem: string;
  /** How much each step has to do, for its label, and what that counts. An earlier release gave no unit. */
  sizes: number[];
  unit?: string;
}

export function taskKey({ stem }: Pick<Tasks, "stem">, index: number): string {
  return `${stem}-${index + 1}.arrow`;
}

export function resultKey(task: string, what = "done"): string {
  return task.replace(/\.arrow$/, `.${what}.arrow`);
}

export function taskKeys(tasks: Tasks): string[] {
  return tasks.sizes.map((_, index) => taskKey(tasks, index));
}
