import { columnNamed, pickShape } from "../../lake/core/columns/frame.ts";
import type { Frame, Row } from "../../lake/core/columns/frame.ts";
import { toInt64s } from "../../lake/core/columns/numbers.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { periodOfPath, periodPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { distinctRows, FOR_SONGPLAYS, songplaysOf } from "../../lake/domain/model/day-tables.ts";
import type { Catalog } from "../../lake/domain/model/day-tables.ts";
import { idsOf } from "../../lake/domain/model/events.ts";
import { dayOfPeriod, isHour, rangeOf } from "../../lake/domain/model/periods.ts";
import { BUILT_IN, DAILY_TABLES, isDaily, tableNamed, TABLES } from "../../lake/domain/model/schema.ts";
import type { DailyTable } from "../../lake/domain/model/schema.ts";
import { FOR_TIME, timesOfPlays } from "../../lake/domain/model/time.ts";
import { frameLoader, loadRows } from "../../lake/domain/state/arrow-files.ts";
import { holdsEvents, overlaps, PARTS, PERIODS, spansByDay } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { periodSlicer } from "../../lake/domain/state/period-slices.ts";
import type { TableFiles } from "../../lake/domain/tables/read-back.ts";
import { groupBy } from "../../lake/lists.ts";
import { catalogFor } from "../catalog/lookup.ts";
import type { Run } from "../run.ts";
import { loadPresent, stagedFrames, tableFilesOf } from "../staging.ts";
import type { Staged } from "../staging.ts";
import type { Step } from "../step.ts";

/**
 * How many keys a period's file shares with the one that was last committed. A file that is not listed has only grown.
 */
export const SHARED_KEYS = { path: "text", shared: "double" } as const;

async function* keysIn(table: DailyTable, frames: AsyncIterable<Frame>): AsyncGenerator<BigInt64Array> {
  for await (const frame of frames) {
    const column = columnNamed(frame, TABLES[table].key);
    yield column instanceof Float64Array ? toInt64s(column) : (column as BigInt64Array);
  }
}

/** Counts how many of the ascending keys that it is fed are among the ascending keys of `newKeys`. */
class KeyCounter {
  shared = 0;
  readonly #newKeys: AsyncGenerator<BigInt64Array>;
  /** The chunk of new keys in hand, or undefined after the last, and the position in it. */
  #chunk: BigInt64Array | undefined = new BigInt64Array();
  #at = 0;

  constructor(newKeys: AsyncGenerator<BigInt64Array>) {
    this.#newKeys = newKeys;
  }

  async feed(oldKeys: BigInt64Array): Promise<void> {
    let index = 0;
    while (index < oldKeys.length && this.#chunk) {
      if (this.#at === this.#chunk.length) {
        this.#chunk = (await this.#newKeys.next()).value;
        this.#at = 0;
      } else if (this.#chunk[this.#at]! < oldKeys[index]!) {
        this.#at++;
      } else {
        if (this.#chunk[this.#at] === oldKeys[index]) this.shared++;
        index++;
      }
    }
  }
}

type Counters = Map<DailyTable, KeyCounter>;
type SharedKeys = Row<typeof SHARED_KEYS>[];

const keyShapeOf = (table: DailyTable) => pickShape(tableNamed(table, BUILT_IN).columns, [TABLES[table].key]);

function resultsOf(counters: Counters, period: number): SharedKeys {
  return [...counters].map(([table, { shared }]) => ({ path: periodPath(table, period), shared }));
}

/** The last commit, where its extracts can say which keys the tables had. */
interface LastCommit {
  manifest: Manifest;
  spansByDay: Map<number, Part[]>;
  periods: Set<number>;
}

function spansIn(last: LastCommit, period: number): Part[] {
  const ofDay = last.spansByDay.get(dayOfPeriod(period)) ?? [];
  return ofDay.filter((span) => overlaps(span, rangeOf(period)));
}

async function loadLastCommit(lake: Store, run: Run): Promise<LastCommit | undefined> {
  if (run.found.newerTables.some(isDaily)) return undefined;
  const { manifest } = await lastKnownManifest(lake);
  const parts = manifest && (await unlessDamaged(loadRows(lake, manifest.lists.parts, PARTS)));
  if (!parts) return undefined;
  const periods = await unlessDamaged(loadRows(lake, manifest.lists.days, PERIODS));
  return { manifest, spansByDay: spansByDay(parts), periods: new Set(periods?.map(({ day }) => day)) };
}

/**
 * Compares a period's staged keys with the last commit's.
 * Those are worked out from that commit's extracts, since a crashed run may have replaced the table files.
 * The files serve only where the extracts are lost, or are older than they are.
 */
export class SharedKeyFinder {
  readonly #step: Step;
  readonly #run: Run;
  readonly #periods: number[];
  readonly #last: LastCommit | undefined;
  readonly #eventsOf: ReturnType<typeof periodSlicer<typeof FOR_SONGPLAYS>>;
  readonly #timesOf: ReturnType<typeof periodSlicer<typeof FOR_TIME>>;
  /** The table files that the run found, by table and day. */
  #present: Map<string, string[]> | undefined;
  /** The last commit's songs, as far as this step's periods need them. */
  #oldCatalog: Promise<Catalog> | undefined;

  private constructor(step: Step, run: Run, periods: number[], last: LastCommit | undefined) {
    this.#step = step;
    this.#run = run;
    this.#periods = periods;
    this.#last = last;
    this.#eventsOf = periodSlicer(step, FOR_SONGPLAYS);
    this.#timesOf = periodSlicer(step, FOR_TIME);
  }

  /** `periods` are those that `count` will be called for. */
  static async open(step: Step, run: Run, periods: number[]): Promise<SharedKeyFinder> {
    return new SharedKeyFinder(step, run, periods, await loadLastCommit(step.lake, run));
  }

  /** `spans` are the period's extracts now, and `staged` has its new files by path. */
  async count(period: number, spans: Part[], staged: Map<string, Staged[]>): Promise<SharedKeys> {
    const last = this.#last;
    if (!last) return this.#countFromFiles(period, staged);

    const oldSpans = spansIn(last, period);
    // Ids count up within a millisecond, so more events never take one away.
    const files = new Set(spans.map((span) => span.file));
    const hasOnlyGrown =
      last.periods.has(period) && oldSpans.every((span) => files.has(span.file)) && !this.#run.matchedOnly;
    if (oldSpans.length === 0 || hasOnlyGrown) return [];

    const counts = await unlessDamaged(this.#countFromExtracts(period, staged, oldSpans, last));
    return counts ?? this.#countFromFiles(period, staged);
  }

  #countersFor(period: number, staged: Map<string, Staged[]>): Counters {
    const counters: Counters = new Map();
    for (const table of DAILY_TABLES) {
      const entries = staged.get(periodPath(table, period));
      if (!entries) continue;
      const frames = stagedFrames(frameLoader(this.#step.lake, keyShapeOf(table), 0), entries);
      counters.set(table, new KeyCounter(keysIn(table, frames)));
    }
    return counters;
  }

  #catalogOf(last: LastCommit): Promise<Catalog> {
    this.#oldCatalog ??= catalogFor(
      this.#step.lake,
      last.manifest.lists.catalog,
      this.#periods.flatMap((period) => spansIn(last, period)),
    );
    return this.#oldCatalog;
  }

  async #countFromExtracts(period: number, staged: Map<string, Staged[]>, oldSpans: Part[], last: LastCommit) {
    const { options } = last.manifest;
    const counters = this.#countersFor(period, staged);
    const catalog = options.matchedOnly ? await this.#catalogOf(last) : undefined;
    for await (const extracted of this.#eventsOf(period, oldSpans.filter(holdsEvents))) {
      const distinct = distinctRows(extracted);
      const playIds = catalog
        ? songplaysOf(distinct, catalog, options).songplays.columns.songplay_id
        : distinct.playIds;
      await counters.get("events")?.feed(idsOf(distinct.events.columns.ts));
      await counters.get("songplays")?.feed(playIds);
    }
    for await (const events of this.#timesOf(period, oldSpans))
      await counters.get("time")?.feed(toInt64s(timesOfPlays(events)));
    return resultsOf(counters, period);
  }

  /** A table for which no file can be read gets no count. */
  async #countFromFiles(period: number, staged: Map<string, Staged[]>): Promise<SharedKeys> {
    const counted: Counters = new Map();
    let files: TableFiles | undefined;
    for (const [table, counter] of this.#countersFor(period, staged)) {
      for (const path of await this.#filesCovering(table, period)) {
        const { readBack } = await import("../../lake/domain/tables/read-back.ts");
        files ??= await tableFilesOf(this.#step.lake, this.#run);
        const frames = await readBack(files, path, keyShapeOf(table));
        if (!frames) continue;
        for await (const keys of keysIn(table, frames())) await counter.feed(keys);
        counted.set(table, counter);
      }
    }
    return resultsOf(counted, period);
  }

  /** A table's files that have rows of a period, in order. Its day may have had one file, or one for each hour. */
  async #filesCovering(table: DailyTable, period: number): Promise<string[]> {
    if (!this.#present) {
      const paths = (await loadPresent(this.#step.lake, this.#run)).map(({ path }) => path);
      this.#present = groupBy(
        paths.toSorted(),
        (path) => `${tableOfPath(path)} ${dayOfPeriod(periodOfPath(path) ?? NaN)}`,
      );
    }
    const ofDay = this.#present.get(`${table} ${dayOfPeriod(period)}`) ?? [];
    return ofDay.filter((path) => !isHour(period) || !isHour(periodOfPath(path)!) || periodOfPath(path) === period);
  }
}
