// The benchmark starts its servers through this.
export { startS3 } from "./s3.ts";
export { startTemporal } from "./temporal.ts";
