import { fingerprint } from "../checksum.ts";
import { toFrame, toRows } from "../columns/frame.ts";
import type { Frame, Row, Shape } from "../columns/frame.ts";
import { fromArrow } from "../columns/from-arrow.ts";
import { toArrow } from "../columns/to-arrow.ts";
import { Fault } from "../fault.ts";
import { child } from "../store/location.ts";
import type { Store } from "../store/store.ts";

/** The fingerprint in the name of a file that `saveNamed` wrote. */
export function fingerprintIn(key: string): string | undefined {
  return /-([0-9a-f]{24})\.arrow$/.exec(key)?.[1];
}

/** Saves a frame under a name made from its bytes, so that writing it twice is harmless and damage shows on reading. */
export async function saveNamed(lake: Store, stem: string, frame: Frame): Promise<string> {
  const bytes = toArrow(frame);
  const key = `${stem}-${fingerprint(bytes)}.arrow`;
  await lake.write(key, bytes);
  return key;
}

export async function saveRows<S extends Shape>(lake: Store, key: string, shape: S, rows: readonly NoInfer<Row<S>>[]) {
  await lake.write(key, toArrow(toFrame(shape, rows)));
}

function unusable(lake: Store, key: string, state: string): Fault {
  return new Fault("fatal", `${child(lake.root, key)} is ${state}. Run with --mode overwrite to rebuild the lake.`);
}

export async function findFrame<S extends Shape>(lake: Store, key: string, shape: S): Promise<Frame<S> | undefined> {
  const stored = await lake.read(key);
  if (!stored) return undefined;
  const expected = fingerprintIn(key);
  if (expected && fingerprint(stored.bytes) !== expected) throw unusable(lake, key, "damaged");
  try {
    return fromArrow(shape, stored.bytes);
  } catch {
    throw unusable(lake, key, "damaged");
  }
}

export async function loadFrame<S extends Shape>(lake: Store, key: string, shape: S): Promise<Frame<S>> {
  const frame = await findFrame(lake, key, shape);
  if (!frame) throw unusable(lake, key, "missing");
  return frame;
}

/** A list that a new lake does not have yet has no key, and no rows. */
export async function loadRows<S extends Shape>(lake: Store, key: string | undefined, shape: S): Promise<Row<S>[]> {
  return key === undefined ? [] : toRows(await loadFrame(lake, key, shape));
}
