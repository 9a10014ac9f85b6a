import { randomBytes } from "node:crypto";
import type { CommandName } from "../lake/domain/run/commands.ts";
import type { Repeat } from "../lake/domain/run/options.ts";

// How a run appears in a list of workflows.

/** A workflow's checked input. */
export type WorkflowInput = Partial<Repeat> & { definition?: { lake?: string } };

/** Temporal shows a summary of up to 200 bytes. */
const MAX_SUMMARY_BYTES = 190;
const MAX_NAME_CHARACTERS = 40;

const lakeOf = ({ lake, output, definition }: WorkflowInput) => (lake ?? output ?? definition?.lake)!;

/** The command and the lake's location. The web UI reads a summary as Markdown, so the location is set as code. */
export function describeRun(command: CommandName, input: WorkflowInput): string {
  const end = Buffer.from(lakeOf(input).replace(/[`\s]/g, " ")).subarray(command.length + 3 - MAX_SUMMARY_BYTES);
  return `${command} \`${end.toString().replace(/^\uFFFD+/, "")}\``;
}

/** The command and the last two parts of the lake's location, such as `run-lake-main` for `s3://lake/main`. */
export function runName(command: CommandName, input: WorkflowInput): string {
  const parts = lakeOf(input)
    .replace(/^s3\w?:/, "")
    .split(/[/\\]/)
    .filter(Boolean)
    .slice(-2);
  const words =
    parts
      .join("-")
      .slice(-MAX_NAME_CHARACTERS)
      .match(/[\p{L}\p{N}_]+/gu) ?? [];
  return [command, ...words].join("-");
}

export function newWorkflowId(command: CommandName, input: WorkflowInput): string {
  const time = new Date()
    .toISOString()
    .replace(/\D/g, "")
    .replace(/(.{8})(.{6}).*/, "$1-$2");
  return `sparkify-${runName(command, input)}-${time}-${randomBytes(2).toString("hex")}`;
}
