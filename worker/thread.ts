import { workerData } from "node:worker_threads";
import { cacheCompiledCode } from "./module-loading.ts";

// The entry point of each thread in the pool.

cacheCompiledCode();
const { jobRunner } = await import("./job.ts");

export default jobRunner(workerData);
