import { columnNamed, rowAt, toRows, valueAt } from "../../lake/core/columns/frame.ts";
import type { Frame, Value } from "../../lake/core/columns/frame.ts";
import { compareText, lowerBound } from "../../lake/core/columns/order.ts";
import { filter } from "../../lake/core/columns/reshape.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { repairText } from "../../lake/domain/model/garbled-text.ts";
import { columnKeptAs } from "../../lake/domain/model/own-columns.ts";
import { BLANK_EVENT, EVENTS, PLAY_PAGE } from "../../lake/domain/model/records.ts";
import type { EventRecord, PartKind } from "../../lake/domain/model/records.ts";
import { holdsPartialPlays, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { userPathOf } from "../../lake/domain/model/user-paths.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { filesHolding, holdsEvents } from "../../lake/domain/state/kept.ts";
import type { Extracts, Part, Source } from "../../lake/domain/state/kept.ts";
import { everMasked } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { groupBy, indices } from "../../lake/lists.ts";
import { Unmasker } from "../definition/lifted-masks.ts";
import { Masker } from "../definition/masking.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { dropsUserId, userPathOfSource } from "../erasure/id-places.ts";
import type { Run } from "../run.ts";
import { changedFieldsOf } from "./changed-fields.ts";
import { countValues, ValueCounts } from "./nulled-values.ts";
import { refusalOfLostUsers } from "./other-layout.ts";
import { loadPart, rewriteBatch } from "./parts.ts";

/** What makes a row from the tables the same as an extracted event. */
export type Sameness = (event: EventRecord) => unknown[];

// `events` may hold repaired text where the extracts hold the log's own.
const repaired = (text: string | null) => text && repairText(text);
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

/**
 * For each of some events, its copy in the extracts, if they hold one. Each distinct event there answers for one of them.
 * `samenesses` go from the strictest to the loosest, and each is tried on what the ones before it have left over. With
 * `gainsUsers`, an event without a user is then also compared with kept ones that have one. `losesUsers` allows the reverse.
 */
export async function keptCopiesOf(
  lake: Store,
  events: EventRecord[],
  parts: Part[],
  samenesses: Sameness[],
  { gainsUsers = false, losesUsers = false } = {},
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
  let unclaimed = [...distinct.values()];
  function claim(sameness: Sameness, isTried = (_event: EventRecord) => true): void {
    const byKey = groupBy(unclaimed, (event) => keyOf(sameness(event)));
    for (const [index, event] of events.entries())
      if (isTried(event)) copies[index] ??= byKey.get(keyOf(sameness(event)))?.pop();
    unclaimed = [...byKey.values()].flat();
  }
  for (const sameness of samenesses) claim(sameness);

  const sameButUser: Sameness = (event) => samenesses[0]!({ ...event, userId: null });
  if (gainsUsers) claim(sameButUser, ({ userId }) => userId === null);
  unclaimed = unclaimed.filter(({ userId }) => userId === null);
  if (losesUsers) claim(sameButUser);
  return copies;
}

async function valuesIn(lake: Store, files: string[], name: string): Promise<Set<Value>> {
  const values = new Set<Value>();
  for (const file of files) for (const row of await loadRows(lake, file, { [name]: "text?" })) values.add(row[name]!);
  return values;
}

/**
 * Rows that a repair recovered without knowing their source give way once a source with the same rows is read.
 * Otherwise they would outlive that source's corrections. `nulled` says which of their values the new rows lack.
 * It stops a run that would take their users from them without having been told to.
 */
export async function dropRecoveredCopies(
  lake: Store,
  run: Run,
  { sources, parts }: Extracts,
  fresh: Part[],
): Promise<Extracts & { nulled: string[] }> {
  const droppedEvents = new ValueCounts();
  const recovered = fresh.length ? sources.filter((source) => isUnknownSource(source.url)) : [];
  if (recovered.length === 0) return { sources, parts, nulled: [] };

  const stored = await definitionOfRun(lake, run);
  const masker = run.definition.masks.adds ? Masker.of(lake, stored) : undefined;
  const unmasker = Unmasker.of(lake, stored);
  // The recovered rows may be from before anyone said where the users' ids are.
  const freshBatches = new Set(fresh.map(({ batch }) => batch));
  const read = sources.filter(({ batch }) => freshBatches.has(batch));
  const gainsUsers = read.some((source) => userPathOfSource(source) !== userPathOf([]));
  const withoutChanged = (await changedFieldsOf(lake, read)).map((fields) =>
    Object.fromEntries(fields.map((field) => [field, null])),
  );

  function assertKeepsUsers(events: EventRecord[], copies: (EventRecord | undefined)[]): void {
    const byUrl = new Map(read.map((source) => [source.url, source]));
    for (const [index, copy] of copies.entries()) {
      const hasLostUser = copy?.userId === null && events[index]!.userId !== null;
      if (hasLostUser && !dropsUserId(byUrl.get(sourceOf(copy.file, byUrl)!)!))
        throw refusalOfLostUsers(run, copy.file);
    }
  }

  /** The recovered rows may lack a mask that the new ones have, or have one that those lack. */
  async function inFormOfFresh(source: Source, frame: Frame, holds: PartKind): Promise<Frame> {
    const masked = masker?.mask(frame, holds) ?? frame;
    return unmasker?.unmask(masked, holds, [source], fresh) ?? masked;
  }

  async function isCopy(source: Source, frame: Frame, holds: PartKind): Promise<boolean[]> {
    if (holds === "events" || holds === "times") {
      const events = toRows(frame).map((row) => ({ ...BLANK_EVENT, page: PLAY_PAGE, ...row }));
      const sameness = holdsPartialPlays(source.url) ? SAME_PLAY : SAME_EVENT;
      if (holds === "times")
        return (await keptCopiesOf(lake, events, fresh, [({ ts, page }) => [ts, page]])).map(Boolean);

      const looser = withoutChanged.map(
        (nulls): Sameness =>
          (event) =>
            sameness({ ...event, ...nulls }),
      );
      const samenesses = [sameness, ...samenessesOfHashedSongs(run, stored), ...looser];
      const copies = await keptCopiesOf(lake, events, fresh, samenesses, { gainsUsers, losesUsers: true });
      assertKeepsUsers(events, copies);
      return copies.map(Boolean);
    }
    const catalogKey = holds === "songs" ? "song_id" : "artist_id";
    const name = holds === "users" ? "userId" : catalogKey;
    const found = await valuesIn(lake, filesHolding(fresh, holds === "users" ? "latest" : "songs"), name);
    return indices(frame.rows).map((row) => found.has(valueAt(columnNamed(frame, name), row)));
  }

  for (const source of recovered) {
    const batchParts = parts.filter((part) => part.batch === source.batch);
    let dropped = 0;
    const left = await rewriteBatch(lake, source.batch, batchParts, async (asKept, holds) => {
      const frame = await inFormOfFresh(source, asKept, holds);
      const copies = await isCopy(source, frame, holds);
      const rest = filter(asKept, (row) => !copies[row]);
      if (holds === "events" && !holdsPartialPlays(source.url)) droppedEvents.add(frame, (row) => copies[row]!);
      if (holds === "events" || holds === "songs") dropped += frame.rows - rest.rows;
      return rest;
    });
    parts = [...parts.filter((part) => part.batch !== source.batch), ...left];
    const remaining = left.length > 0 ? [{ ...source, records: source.records - dropped }] : [];
    sources = sources.flatMap((each) => (each === source ? remaining : [each]));
  }
  if (droppedEvents.rows === 0) return { sources, parts, nulled: [] };
  const losses = droppedEvents.nulledIn(await countValues(lake, "logs", sources, fresh));
  const finding =
    `Reading the sources of rows that a repair recovered turns values to null: ${losses.join(", ")}. ` +
    "They may have been read with other --field or --keep-fields options.";
  return { sources, parts, nulled: losses.length > 0 ? [finding] : [] };
}
