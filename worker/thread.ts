import { workerData } from "node:worker_threads";
import { prepareModuleLoading } from "./module-loading.ts";

// The entry point of each thread in the pool.

prepareModuleLoading({ sourceMaps: true });
const { jobRunner } = await import("./job.ts");

export default jobRunner(workerData);
