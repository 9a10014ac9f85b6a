export { Fault } from "../lake/fault.ts";
export type { FaultKind } from "../lake/fault.ts";
export type { RunOptions, Warehouse } from "../lake/options.ts";
export type { BadRecord, LoadSummary, RunSummary, StageProgress } from "../lake/summary.ts";
export { run, start } from "./run.ts";
export type { RunControls } from "./run.ts";
