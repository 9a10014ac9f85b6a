import { fingerprint, measure } from "../../checksum.ts";
import { toFrame, toRows } from "../../core/columns/frame.ts";
import type { Frame, Row, Shape } from "../../core/columns/frame.ts";
import { fromArrow } from "../../core/columns/from-arrow.ts";
import { toArrow } from "../../core/columns/to-arrow.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import { child } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { Damage } from "../../damage.ts";
import { Fault } from "../../fault.ts";
import { ADDED_COLUMNS, KEPT } from "./kept.ts";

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
  return new Damage(lake.root, `${child(lake.root, key)} is ${state}.`);
}

/** Whether a file that `saveNamed` wrote is there, and as it was. */
export async function isIntact(lake: Store, key: string): Promise<boolean> {
  const opened = await lake.open(key);
  return opened !== undefined && (await measure(opened.chunks)).checksum.startsWith(fingerprintIn(key) ?? "-");
}

export async function damagedAmong(lake: Store, keys: Iterable<string>): Promise<Set<string>> {
  const concurrency = Math.min(16, lake.concurrency);
  return new Set(
    (await inFlight({ concurrency }, new Set(keys), async (key) => ((await isIntact(lake, key)) ? [] : [key]))).flat(),
  );
}

/** The columns to load, or a function that works them out from the names of those that the file has. */
type Wanted<S extends Shape> = S | ((names: string[]) => S);

export async function findFrame<S extends Shape>(
  lake: Store,
  key: string,
  shape: Wanted<S>,
): Promise<Frame<S> | undefined> {
  const stored = await lake.read(key);
  if (!stored) return undefined;
  const expected = fingerprintIn(key);
  if (expected && fingerprint(stored.bytes) !== expected) throw unusable(lake, key, "damaged");
  try {
    return fromArrow(shape, stored.bytes, ADDED_COLUMNS);
  } catch {
    throw unusable(lake, key, "damaged");
  }
}

export async function loadFrame<S extends Shape>(lake: Store, key: string, shape: Wanted<S>): Promise<Frame<S>> {
  const frame = await findFrame(lake, key, shape);
  if (!frame) throw unusable(lake, key, "missing");
  return frame;
}

/** A list that a new lake does not have yet has no key, and no rows. */
export async function loadRows<S extends Shape>(lake: Store, key: string | undefined, shape: S): Promise<Row<S>[]> {
  return key === undefined ? [] : toRows(await loadFrame(lake, key, shape));
}

/** Saves one of the lake's lists, and returns its key. */
export function saveList<S extends Shape>(lake: Store, name: string, shape: S, rows: readonly NoInfer<Row<S>>[]) {
  return saveNamed(lake, `${KEPT}/${name}`, toFrame(shape, rows));
}
