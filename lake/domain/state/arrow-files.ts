import { fingerprint, measure } from "../../checksum.ts";
import { toFrame, toRows } from "../../core/columns/frame.ts";
import type { Frame, Row, Shape } from "../../core/columns/frame.ts";
import { ArrowFile } from "../../core/columns/from-arrow.ts";
import { toArrow } from "../../core/columns/to-arrow.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import { child } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { Damage } from "../../damage.ts";
import { Fault } from "../../fault.ts";
import { ADDED_COLUMNS, INDEX } from "./kept.ts";

/** The fingerprint in the name of a file that `saveNamed` wrote. */
export function fingerprintIn(key: string): string | undefined {
  return /-([0-9a-f]{24})\.arrow$/.exec(key)?.[1];
}

/** A frame's bytes, and a name made from them. Writing it twice is then harmless, and damage shows on reading. */
export function named(stem: string, frame: Frame): { key: string; bytes: Uint8Array } {
  const bytes = toArrow(frame);
  return { key: `${stem}-${fingerprint(bytes)}.arrow`, bytes };
}

export async function saveNamed(lake: Store, stem: string, frame: Frame): Promise<string> {
  const { key, bytes } = named(stem, frame);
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

async function findArrow(lake: Store, key: string): Promise<ArrowFile | undefined> {
  const stored = await lake.read(key);
  if (!stored) return undefined;
  const expected = fingerprintIn(key);
  if (expected && (stored.fingerprint ?? fingerprint(stored.bytes)) !== expected) throw unusable(lake, key, "damaged");
  return decoding(lake, key, () => new ArrowFile(stored.bytes, ADDED_COLUMNS));
}

function decoding<T>(lake: Store, key: string, decode: () => T): T {
  try {
    return decode();
  } catch {
    throw unusable(lake, key, "damaged");
  }
}

/** For a caller that reads a few columns first, to decide which rows it wants. */
export async function openArrow(lake: Store, key: string): Promise<ArrowFile> {
  const file = await findArrow(lake, key);
  if (!file) throw unusable(lake, key, "missing");
  return file;
}

export async function findFrame<S extends Shape>(
  lake: Store,
  key: string,
  shape: Wanted<S>,
): Promise<Frame<S> | undefined> {
  const file = await findArrow(lake, key);
  return file && decoding(lake, key, () => file.read(typeof shape === "function" ? shape(file.names) : shape));
}

export async function loadFrame<S extends Shape>(lake: Store, key: string, shape: Wanted<S>): Promise<Frame<S>> {
  const frame = await findFrame(lake, key, shape);
  if (!frame) throw unusable(lake, key, "missing");
  return frame;
}

/** A list that is cut into several files has an index of them, whose name says so. */
export const isIndex = (key: string) => /-index-[0-9a-f]{24}\.arrow$/.test(key);

/** The files that hold a list's rows, in order. */
export async function segmentsOf(lake: Store, key: string): Promise<string[]> {
  return isIndex(key) ? toRows(await loadFrame(lake, key, INDEX)).map(({ file }) => file) : [key];
}

/** A list's rows as one frame for each segment. A list that a new lake does not have yet has no key, and no rows. */
export async function loadSegments<S extends Shape>(lake: Store, key: string | undefined, shape: S) {
  return key === undefined ? [] : inFlight(lake, await segmentsOf(lake, key), (file) => loadFrame(lake, file, shape));
}

export async function loadRows<S extends Shape>(lake: Store, key: string | undefined, shape: S): Promise<Row<S>[]> {
  return (await loadSegments(lake, key, shape)).flatMap((segment) => toRows<S>(segment));
}

/** Loads Arrow files through a cache of the last few, since neighbouring rows tend to share a file. */
export function frameLoader<S extends Shape>(lake: Store, shape: S, remembered = 2) {
  const recent = new Map<string, Promise<Frame<S>>>();
  return (key: string): Promise<Frame<S>> => {
    const frame = recent.get(key) ?? loadFrame(lake, key, shape);
    recent.delete(key);
    recent.set(key, frame);
    if (recent.size > remembered) recent.delete(recent.keys().next().value!);
    return frame;
  };
}
