export { buildLake } from "./build-lake.ts";
export { runSteps } from "./fan-out.ts";
export { convertLake, eraseUsers, forgetSources, repairLake, rollbackLake } from "./upkeep.ts";
export { checkRun } from "./doctor.ts";
