export { Fault } from "../lake/fault.ts";
export type { FaultKind } from "../lake/fault.ts";
export type { RunOptions, Warehouse } from "../lake/run/options.ts";
export type { BadRecord, LoadSummary, RunSummary, StageProgress } from "../lake/run/summary.ts";
export { run, start } from "./run.ts";
export type { RunControls } from "./controls.ts";
