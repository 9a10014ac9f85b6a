export { buildLake } from "./build-lake.ts";
export { runSteps } from "./fan-out.ts";
