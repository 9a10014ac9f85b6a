import { readdirSync } from "node:fs";
import { Fault } from "../../fault.ts";
import { unlessAbsent } from "../../file-faults.ts";
import { child, isS3, isWithin, realLocation } from "./location.ts";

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

/** A run writes and deletes freely in the folders under `_lake/`, so none of them may lead elsewhere. */
export function assertNoLinksIn(folder: string): void {
  const entries = isS3(folder) ? [] : unlessAbsent("list", folder, () => readdirSync(folder, { withFileTypes: true }));
  const link = entries?.find((entry) => entry.isSymbolicLink());
  if (!link) return;
  throw new Fault(
    "fatal",
    `${child(folder, link.name)} is a symbolic link, and a run would write and delete wherever it leads. ` +
      "Put a copy of what it leads to in its place.",
  );
}
