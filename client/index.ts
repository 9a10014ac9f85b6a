export { Fault } from "../lake/fault.ts";
export type { FaultKind } from "../lake/fault.ts";
export type { FormatName } from "../lake/formats/names.ts";
export type { Check, Checkup } from "../lake/run/checkup.ts";
export type { RepeatOptions, RunOptions, Warehouse } from "../lake/run/options.ts";
export type {
  BadRecord,
  HistoryEntry,
  LoadSummary,
  RunSummary,
  StageProgress,
  TableSummary,
} from "../lake/run/summary.ts";
export type {
  ConvertOptions,
  EraseOptions,
  ForgetOptions,
  RollbackOptions,
  UpkeepOptions,
} from "../lake/run/upkeep-options.ts";
export { cancel, convert, doctor, erase, forget, history, repair, rollback, run, start } from "./api.ts";
export type { RunControls } from "./controls.ts";
