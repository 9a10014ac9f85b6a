import { Fault } from "../fault.ts";
import type { Matching } from "../model/match.ts";
import type { RunOutcome } from "../run/summary.ts";
import { child } from "../store/location.ts";
import type { Store, Stored } from "../store/store.ts";

export const FORMAT_VERSION = 1;
export const MANIFEST_KEY = "_lake/manifest.json";
export const RUNS_REMEMBERED = 20;

/** Keys of Arrow files, whose shapes are in kept.ts. Lists stay out of the JSON because they grow with the lake. */
export interface Lists {
  sources: string;
  parts: string;
  catalog: string;
  latestPlays: string;
  days: string;
  files: string;
}

export interface Manifest {
  formatVersion: number;
  options: Matching;
  lists: Lists;
  /** The SHA-256 of `_lake/songs.parquet`. */
  flatSongs: string;
  /** The newest first. It describes the lake as it is. */
  runs: [RecordedRun, ...RecordedRun[]];
}

export interface RecordedRun extends RunOutcome {
  id: string;
}

/** The manifest as stored. `manifest` is absent where there is none, or where it is damaged. */
export interface Found {
  stored: Stored | undefined;
  manifest: Manifest | undefined;
}

function parse(stored: Stored): Partial<Manifest> {
  try {
    return JSON.parse(stored.bytes.toString()) ?? {};
  } catch {
    return {};
  }
}

export async function findManifest(lake: Store): Promise<Found> {
  const stored = await lake.read(MANIFEST_KEY);
  const parsed = stored ? parse(stored) : {};
  if (Number(parsed.formatVersion) > FORMAT_VERSION) {
    throw new Fault(
      "fatal",
      `The lake at ${lake.root} has format version ${parsed.formatVersion}, and this release knows only up to ` +
        `${FORMAT_VERSION}. Nothing was changed. Upgrade sparkify.`,
    );
  }
  const isWhole = parsed.formatVersion === FORMAT_VERSION && parsed.options && parsed.lists && parsed.runs?.[0];
  return { stored, manifest: isWhole ? (parsed as Manifest) : undefined };
}

export function damagedManifest(lake: Store): Fault {
  return new Fault(
    "fatal",
    `${child(lake.root, MANIFEST_KEY)} is damaged. Run with --mode overwrite to rebuild the lake.`,
  );
}

export async function readManifest(lake: Store): Promise<Manifest> {
  const { stored, manifest } = await findManifest(lake);
  if (manifest) return manifest;
  if (stored) throw damagedManifest(lake);
  throw new Fault("fatal", `No lake at ${lake.root}: it has no ${MANIFEST_KEY}. Build one with sparkify run.`);
}
