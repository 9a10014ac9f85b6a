import { columnNamed, valueAt } from "../../lake/columns/frame.ts";
import type { Frame, Shape, TextColumn } from "../../lake/columns/frame.ts";
import type { Listed } from "../../lake/input/discover.ts";
import { sourceOf } from "../../lake/input/names.ts";
import { sourceReader } from "../../lake/input/read.ts";
import { sum } from "../../lake/lists.ts";
import { EVENT_ORDER, PLAY_PAGE, SONG_RECORDS } from "../../lake/model/records.ts";
import type { SourceKind } from "../../lake/model/records.ts";
import { loadFrame } from "../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../lake/state/damage.ts";
import { filesHolding } from "../../lake/state/kept.ts";
import type { Part, Source } from "../../lake/state/kept.ts";
import { assertAllowed } from "../../lake/store/confine.ts";
import { splitLocation } from "../../lake/store/location.ts";
import { openStore } from "../../lake/store/open.ts";
import { erasedTestOf } from "../staging.ts";
import type { Run, Step } from "../step.ts";
import { withoutErased } from "./without-erased.ts";

export type Likeness = "same" | "different" | "unclear";

/** The start of a large file tells as much as all of it. */
const MOST_RECORDS = 100_000;
const IDENTITY = { songs: ["song_id"], logs: ["ts", "userId", "sessionId", "itemInSession"] } as const;

class Enough extends Error {}

/** Adds the identities of a frame's first records. Of logs only plays count, since format 1 kept no other events. */
function addIdentities(into: Set<string>, kind: SourceKind, frame: Frame, isOwn: (file: string) => boolean): void {
  const at = (name: string, row: number) => valueAt(columnNamed(frame, name), row);
  const { codes, values } = frame.columns.file as TextColumn;
  const own = values.map(isOwn);
  for (let row = 0; row < frame.rows; row++) {
    const counts =
      own[codes[row]!] &&
      Number(at("position", row)) < MOST_RECORDS &&
      (kind === "songs" || at("page", row) === PLAY_PAGE);
    if (counts) into.add(IDENTITY[kind].map((name) => at(name, row)).join("\n"));
  }
}

async function identitiesInFile(step: Step, run: Run, kind: SourceKind, url: string) {
  assertAllowed(url);
  const { root, key } = splitLocation(url);
  const opened = await (await openStore(root, step.signal)).open(key);
  const reader = sourceReader(kind, run, () => {});
  const isErased = await erasedTestOf(step.lake, run);
  const identities = new Set<string>();
  let records = 0;
  async function drain(): Promise<void> {
    const { rows, rejects } = reader.drain();
    addIdentities(identities, kind, (isErased && withoutErased(rows, "events", isErased)?.frame) ?? rows, () => true);
    if ((records += rows.rows + rejects.rows) > MOST_RECORDS) throw new Enough();
  }
  try {
    if (opened) await reader.read({ url, ...opened, distrusted: new Map() }, drain).then(drain);
  } catch (error) {
    if (!(error instanceof Enough)) throw error;
  }
  return identities;
}

/** Whether a file is a version of a known source, by the records that the two share. */
export async function compareSources(
  step: Step,
  run: Run,
  file: Listed,
  source: Source,
  parts: Part[],
): Promise<Likeness> {
  const { kind } = source;
  if (file.version === source.version) return "same";
  // The lake has none of a forgotten source's records to compare.
  if (source.state === "forgotten") return file.size === source.size ? "same" : "unclear";
  const known = new Set<string>();
  const url = new Set([source.url]);
  const batch = parts.filter((part) => part.batch === source.batch);
  for (const key of filesHolding(batch, "songs", "events", "plays")) {
    const frame = await unlessDamaged(loadFrame<Shape>(step.lake, key, kind === "songs" ? SONG_RECORDS : EVENT_ORDER));
    if (frame) addIdentities(known, kind, frame, (origin) => sourceOf(origin, url) !== undefined);
  }
  const found = await identitiesInFile(step, run, kind, file.url);
  if (known.size === 0 || found.size === 0) return "unclear";
  const shared = sum(found, (identity) => Number(known.has(identity)));
  // A correction adds, alters or drops a few. Two exports of overlapping weeks each have much that the other lacks.
  const isCut = shared === found.size && 2 * shared >= known.size;
  if (shared === known.size || isCut || shared >= 0.9 * Math.max(known.size, found.size)) return "same";
  return shared ? "unclear" : "different";
}
