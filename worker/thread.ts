import { workerData } from "node:worker_threads";
import { loadBundle } from "./bundles.ts";
import type * as steps from "./job.ts";

export default loadBundle<typeof steps>("steps").exports.jobRunner(workerData);
