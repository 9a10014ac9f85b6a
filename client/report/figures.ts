import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import type { TimeRange } from "../../lake/domain/model/periods.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { loadFailedRuns } from "../../lake/domain/state/failed-runs.ts";
import { loadHistory, runsAndStates } from "../../lake/domain/state/history.ts";
import { PERIODS } from "../../lake/domain/state/kept.ts";
import { readSnapshot } from "../../lake/domain/state/snapshot.ts";
import { attach } from "../../lake/readers/query/attach.ts";
import { quoted, withEngine } from "../../lake/readers/query/engine.ts";
import { EXAMPLES } from "../../lake/readers/query/examples.ts";
import { relationsOf } from "../../lake/readers/query/lake-views.ts";
import { runSelect } from "../../lake/readers/query/query.ts";
import { countPlayed, MISSING_SONGS, PLAYED_TOTALS, TOP_ARTISTS, TOP_SONGS, YEARS } from "./played.ts";

/** Dates are YYYY-MM-DD in `timeZone`, and both count. */
export interface DateRange {
  from?: string;
  to?: string;
  timeZone: string;
}

/** Reasons quote the offending value, which would make each its own group. */
const REJECTS_BY_REASON = `
SELECT regexp_replace(reason, ' is .*, but must be ', ' must be ') AS kind, count(*), min(file || ':' || line)
FROM rejects
GROUP BY kind
ORDER BY count(*) DESC, kind`;

/**
 * Only the rankings need the join of `plays` with `songplays`. So this quicker view takes the name `plays`, and the
 * rankings read the usual one as `memory.main.plays`.
 */
const PLAYS_WITHOUT_SONGS = "CREATE TEMP VIEW plays AS FROM events WHERE songplay_id IS NOT NULL";

/** Several figures come from each of these. */
const SUMMARIES = `
CREATE TEMP TABLE sessions AS SELECT plays, listening_seconds FROM sessions WHERE plays > 0;
CREATE TABLE listeners AS
SELECT user_id, level, count(*) AS plays, sum(length) AS seconds, count(session_id) AS in_sessions FROM plays GROUP BY ALL`;

const TOTALS = `
SELECT coalesce(sum(plays), 0), count(DISTINCT user_id), coalesce(sum(seconds), 0) / 3600,
  (SELECT count(*) FROM sessions), (SELECT median(listening_seconds) / 60 FROM sessions)
FROM listeners`;

/** A period without any play lacks nothing in particular. */
const WHAT_PLAYS_HAVE = `
SELECT count(*) = 0 OR sum(in_sessions) > 0, count(*) = 0 OR count(level) > 0, count(*) = 0 OR count(seconds) > 0,
  count(*) = 0 OR count(DISTINCT user_id) > 1
FROM listeners`;

const HOURS_OF_LISTENER = `
SELECT coalesce(sum(seconds), 0) / 3600 / nullif(count(DISTINCT user_id), 0)
FROM listeners
WHERE user_id IS NOT NULL`;

const HOURS_BY_LEVEL = `
SELECT level, sum(plays) AS total, count(user_id) AS users,
  coalesce(sum(seconds) FILTER (user_id IS NOT NULL), 0) / 3600 / nullif(users, 0)
FROM listeners
GROUP BY level
ORDER BY total DESC, level
LIMIT 10`;

/** What users had heard by the time that they first upgraded, against free users who never did. */
const WHO_UPGRADES = `
WITH upgraded AS (SELECT user_id, min(event_id) AS upgrade FROM events WHERE page = 'Submit Upgrade' GROUP BY user_id)
SELECT has_upgraded, count(*), median(plays), median(sessions)
FROM (
  SELECT upgrade IS NOT NULL AS has_upgraded, count(songplay_id) AS plays, count(DISTINCT session_id) AS sessions
  FROM events
  LEFT JOIN upgraded USING (user_id)
  WHERE user_id IS NOT NULL AND (event_id <= upgrade OR (upgrade IS NULL AND level = 'free'))
  GROUP BY user_id, upgrade
)
GROUP BY has_upgraded
ORDER BY has_upgraded DESC`;

const UNUSED_VIEWS = [
  "time",
  "users",
  "sources",
  "origins",
  "dictionary",
  "erasures",
  "failed_records",
  "check_failures",
  "runs",
  "changes",
];

type Song = [title: string, artist: string | null, plays: number];
type Totals = [plays: number, users: number, hours: number, sessions: number, medianMinutes: number | null];
type Presence = [sessions: boolean, levels: boolean, lengths: boolean, listeners: boolean];
type Conversion = [
  free: number,
  upgrades: number,
  upgraded: number | null,
  paid: number,
  downgrades: number,
  downgraded: number | null,
  cancellations: number,
];

type Rows = <Row>(sql: string) => Promise<Row[]>;

async function timeRangeOf(rows: Rows, { from, to }: DateRange): Promise<TimeRange> {
  const startOf = async (date: string, later: number) =>
    (await rows<[number]>(`SELECT epoch_ms((DATE ${quoted(date)} + ${later})::TIMESTAMPTZ)`))[0]![0];
  return { from: from ? await startOf(from, 0) : 0, to: to ? await startOf(to, 1) : Infinity };
}

async function totalsOf(rows: Rows) {
  const [plays, users, hours, sessions, medianMinutes] = (await rows<Totals>(TOTALS))[0]!;
  const [matched, artists] = (await rows<[number, number]>(PLAYED_TOTALS))[0]!;
  return { plays, users, hours, matched, artists, sessions, medianMinutes };
}

export async function gatherFigures(lake: Store, range: DateRange) {
  const snapshot = await readSnapshot(lake);
  const days = await loadRows(lake, snapshot.manifest.lists.days, PERIODS);
  // A damaged history is no reason to withhold the other figures.
  const states = await unlessDamaged(loadHistory(lake, snapshot.manifest));
  return withEngine(async (engine) => {
    async function rows<Row>(sql: string): Promise<Row[]> {
      const all: Row[] = [];
      for await (const page of (await runSelect(engine.db, sql)).pages) all.push(...(page as Row[]));
      return all;
    }

    const relations = relationsOf(engine, snapshot, { range: await timeRangeOf(rows, range), builtInOnly: true });
    const { lacksEvents } = await attach(engine, relations, { wanted: (name) => !UNUSED_VIEWS.includes(name) });
    if (!lacksEvents) await engine.db.run(PLAYS_WITHOUT_SONGS);
    await engine.db.run(SUMMARIES);

    const [sessions, levels, lengths, listeners] = (await rows<Presence>(WHAT_PLAYS_HAVE))[0]!;
    const byDay = await rows<[date: string, plays: number]>(EXAMPLES["plays-by-day"]);
    const spansYears = new Set(byDay.map(([date]) => date.slice(0, 4))).size > 2;
    await countPlayed(engine.db, { byYear: spansYears });
    return {
      /** A personal export has one listener, and may have no sessions, levels, lengths or songs. */
      has: { sessions, levels, lengths, listeners, catalogue: snapshot.manifest.runs[0].tables.songs.rows > 0 },
      years: spansYears
        ? await rows<[year: number, plays: number, artists: number, artist: string | null, song: string | null]>(YEARS)
        : [],
      location: lake.root,
      manifest: snapshot.manifest,
      /** Newest first. */
      runs: runsAndStates(snapshot.manifest, states ?? []).map(({ run }) => run),
      failedRuns: await loadFailedRuns(lake),
      range,
      days,
      lacksEvents,
      totals: await totalsOf(rows),
      averageHours: (await rows<[number | null]>(HOURS_OF_LISTENER))[0]![0],
      byDay,
      byHour: await rows<[weekday: string, hour: number, plays: number]>(EXAMPLES["plays-by-hour-and-weekday"]),
      artists: await rows<[name: string, plays: number]>(TOP_ARTISTS),
      songs: await rows<Song>(TOP_SONGS),
      missing: await rows<Song>(MISSING_SONGS),
      sessions: await rows<[listening: string, sessions: number]>(EXAMPLES["session-lengths"]),
      levels: await rows<[level: string | null, plays: number, users: number, hours: number | null]>(HOURS_BY_LEVEL),
      retention: await rows<[firstWeek: string, later: number, users: number, percent: number]>(EXAMPLES.retention),
      conversion: lacksEvents ? undefined : (await rows<Conversion>(EXAMPLES.conversion))[0]!,
      upgraders: lacksEvents
        ? []
        : await rows<[hasUpgraded: boolean, users: number, plays: number, sessions: number]>(WHO_UPGRADES),
      rejects: await rows<[reason: string, records: number, example: string]>(REJECTS_BY_REASON),
    };
  }, range.timeZone);
}

export type Figures = Awaited<ReturnType<typeof gatherFigures>>;
