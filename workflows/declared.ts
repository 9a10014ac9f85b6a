// The compiler reports here if a command of the table lacks its workflow, or its declaration
// for a team's own workflows.

import type { WorkflowName } from "../lake/domain/run/commands.ts";
import type * as declarations from "./child.ts";
import type * as workflows from "./index.ts";

export type Workflows = Pick<typeof workflows, WorkflowName>;
export type Declarations = Pick<typeof declarations, WorkflowName>;
