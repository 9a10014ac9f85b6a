// What each command that changes a lake does. The steps that all commands share ask this table, and never for a
// command by its name. Workflows use it, so it is free of Node.

interface Command {
  /** The type of its workflow. */
  workflow: string;
  /**
   * Which source files it reads. One that reads the `input` also applies the retention, runs the checks, keeps to the
   * limits and loads the warehouses. The others are maintenance.
   */
  reads: "input" | "known sources" | "nothing";
  /** Whether it builds on the last commit, or on whatever rows it finds in a lake that may be damaged. */
  buildsOn: "commit" | "findings";
  /** Whether it follows the lake's definition, one that the caller gives, or that of an earlier state. */
  definition: "stored" | "given" | "restored";
  /** Whether the caller has asked for the rows that it removes, so that their loss is no news. */
  isAskedToRemove: boolean;
  /** Whether a rollback can undo it, cannot, or would find no better lake to go back to. */
  undo: "possible" | "impossible" | "pointless";
  /** Whether it takes users out of every state, snapshot and cache. */
  endsPast: boolean;
  setsFormat: boolean;
}

const LIKE_A_RUN = {
  reads: "input",
  buildsOn: "commit",
  definition: "stored",
  isAskedToRemove: false,
  undo: "possible",
  endsPast: false,
  setsFormat: false,
} as const;

const MAINTENANCE = { ...LIKE_A_RUN, reads: "nothing" } as const;

const TABLE = {
  run: { ...LIKE_A_RUN, workflow: "buildLake" },
  apply: { ...LIKE_A_RUN, workflow: "applyDefinition", definition: "given" },
  rollback: { ...MAINTENANCE, workflow: "rollbackLake", definition: "restored", isAskedToRemove: true },
  repair: { ...MAINTENANCE, workflow: "repairLake", reads: "known sources", buildsOn: "findings", undo: "pointless" },
  forget: { ...MAINTENANCE, workflow: "forgetSources", isAskedToRemove: true },
  erase: { ...MAINTENANCE, workflow: "eraseUsers", isAskedToRemove: true, undo: "impossible", endsPast: true },
  convert: { ...MAINTENANCE, workflow: "convertLake", setsFormat: true },
} as const satisfies Record<string, Command>;

export type CommandName = keyof typeof TABLE;
export type WorkflowName = (typeof TABLE)[CommandName]["workflow"];
export const COMMANDS: Record<CommandName, Command> = TABLE;

export const readsInput = (command: CommandName) => COMMANDS[command].reads === "input";
export const readsSources = (command: CommandName) => COMMANDS[command].reads !== "nothing";
export const buildsOnFindings = (command: CommandName) => COMMANDS[command].buildsOn === "findings";

export const commandOf = (workflowType: string) =>
  (Object.keys(COMMANDS) as CommandName[]).find((command) => COMMANDS[command].workflow === workflowType);
