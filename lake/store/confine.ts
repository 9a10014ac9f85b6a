import { Fault } from "../fault.ts";
import { isS3, isWithin, realLocation } from "./location.ts";

let allowed: readonly string[] = [];

/** Limits what this thread may read and write. An empty list allows everything. */
export function confineTo(locations: readonly string[]): void {
  allowed = locations.map(realLocation);
}

export function assertAllowed(location: string): void {
  if (allowed.length === 0) return;
  // Some S3 servers resolve .. in a key as a file system would.
  const climbs = /\/\.\.(\/|$)/.test(location);
  const real = realLocation(location);
  if (!climbs && allowed.some((folder) => isS3(folder) === isS3(real) && isWithin(real, folder))) return;
  throw new Fault("fatal", `${location} is outside what this worker may touch (--allow ${allowed.join(", ")}).`);
}
