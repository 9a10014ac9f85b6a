// Finds the copies of some events in the extracts.

import { rowAt } from "../../lake/core/columns/frame.ts";
import type { Frame } from "../../lake/core/columns/frame.ts";
import { compareText, lowerBound } from "../../lake/core/columns/order.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { repairText } from "../../lake/domain/model/garbled-text.ts";
import { columnKeptAs } from "../../lake/domain/model/own-columns.ts";
import { EVENTS } from "../../lake/domain/model/records.ts";
import type { EventRecord } from "../../lake/domain/model/records.ts";
import { holdsEvents } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { everMasked } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { groupBy } from "../../lake/lists.ts";
import type { Run } from "../run.ts";
import { loadPart } from "./parts.ts";

/** What makes a row from the tables the same as an extracted event. */
export type Sameness = (event: EventRecord) => unknown[];

// `events` may hold repaired text where the extracts hold the log's own.
export const repaired = (text: string | null) => text && repairText(text);
/** All that `songplays` can tell of a play's identity. */
export const SAME_PLAY: Sameness = ({ ts, userId, sessionId, page }) => [ts, userId, sessionId, page];
export const SAME_EVENT: Sameness = (event) => [...SAME_PLAY(event), event.itemInSession, repaired(event.song)];
const SAME_BUT_SONG: Sameness = (event) => [...SAME_PLAY(event), event.itemInSession];

/** The hash of a repaired title is not that of the log's own, so there the rest of an event's identity must do. */
export function samenessesOfHashedSongs(run: Run, stored: StoredDefinition): Sameness[] {
  return run.repairText && everMasked(stored).hashed.includes("song") ? [SAME_BUT_SONG] : [];
}

/** A column that a file lacks and one that is null are alike. */
const ownValuesOf = (event: EventRecord) =>
  Object.entries(event)
    .filter(([name, value]) => columnKeptAs(name) && value !== null)
    .sort(([a], [b]) => compareText(a, b));
export const SAME_VALUES: Sameness = (event) => {
  const { level, artist, length, location, userAgent, auth, method, status, registration, extra } = event;
  return [
    ...SAME_EVENT(event),
    level,
    repaired(artist),
    length,
    location,
    userAgent,
    auth,
    method,
    status,
    registration,
    extra,
    ...ownValuesOf(event),
  ];
};

const keyOf = (values: unknown[]) =>
  JSON.stringify(values, (_, value: unknown) => (typeof value === "bigint" ? `${value}` : value));

/** A sameness that holds only between some of the given events and some of those in the extracts. */
export interface NarrowSameness {
  sameness: Sameness;
  isTried?(event: EventRecord): boolean;
  mayBeCopy?(kept: EventRecord): boolean;
}

/**
 * For each of some events, its copy in the extracts, if they hold one. Each distinct event there answers for one of
 * them. `samenesses`, and then `narrow`, go from the strictest to the loosest. Each is tried on what the ones
 * before it have left over.
 */
export async function keptCopiesOf(
  lake: Store,
  events: EventRecord[],
  parts: Part[],
  samenesses: Sameness[],
  narrow: NarrowSameness[] = [],
): Promise<(EventRecord | undefined)[]> {
  const times = new Set(events.map((event) => event.ts));
  const sorted = Float64Array.from(times).sort();
  const overlaps = (part: Part) => holdsEvents(part) && sorted[lowerBound(sorted, part.first)]! <= part.last;

  const distinct = new Map<string, EventRecord>();
  for (const file of new Set(parts.filter(overlaps).map((part) => part.file))) {
    const frame = (await loadPart(lake, file, "events")) as Frame<typeof EVENTS>;
    for (let row = 0; row < frame.rows; row++) {
      if (!times.has(frame.columns.ts[row]!)) continue;
      const event = rowAt(frame, row);
      distinct.set(keyOf([...samenesses[0]!(event), ...SAME_EVENT(event), event.song]), event);
    }
  }

  const copies = events.map((): EventRecord | undefined => undefined);
  const unclaimed = new Set(distinct.values());
  function claim({ sameness, isTried = () => true, mayBeCopy = () => true }: NarrowSameness): void {
    const byKey = groupBy([...unclaimed].filter(mayBeCopy), (event) => keyOf(sameness(event)));
    for (const [index, event] of events.entries()) {
      if (isTried(event)) copies[index] ??= byKey.get(keyOf(sameness(event)))?.pop();
      unclaimed.delete(copies[index]!);
    }
  }
  for (const sameness of samenesses) claim({ sameness });
  for (const each of narrow) claim(each);
  return copies;
}
