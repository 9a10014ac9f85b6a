// What was played, counted once for all the report's rankings.

import type { DuckDBConnection } from "@duckdb/node-api";
import { repairText } from "../../lake/domain/model/garbled-text.ts";
import { createTextTable } from "../../lake/readers/query/engine.ts";

/**
 * Makes the view `played`, which has the plays of each song and artist, with garbled names repaired.
 * Without `byYear`, its year is null.
 */
export async function countPlayed(db: DuckDBConnection, { byYear }: { byYear: boolean }): Promise<void> {
  await db.run(`CREATE TABLE as_logged AS
    SELECT ${byYear ? "year(start_time)" : "NULL"} AS year, song, artist, count(*) AS plays, count(song_id) AS matched
    FROM memory.main.plays
    GROUP BY year, song, artist`);

  const names = await db.runAndReadAll(
    "SELECT DISTINCT name FROM (SELECT unnest([song, artist]) AS name FROM as_logged) WHERE strlen(name) > length(name)",
  );
  const repairs = (names.getRows() as [string][])
    .map(([name]) => [name, repairText(name)])
    .filter(([name, repaired]) => name !== repaired);
  await createTextTable(db, "repairs", ["garbled", "repaired"], repairs);
  await db.run(`CREATE VIEW played AS
    SELECT year, coalesce(s.repaired, song) AS song, coalesce(a.repaired, artist) AS artist, plays, matched
    FROM as_logged LEFT JOIN repairs AS s ON song = s.garbled LEFT JOIN repairs AS a ON artist = a.garbled`);
}

export const PLAYED_TOTALS = "SELECT coalesce(sum(matched), 0), count(DISTINCT artist) FROM as_logged";

export const TOP_ARTISTS = `
SELECT artist, sum(plays) AS total FROM played WHERE artist IS NOT NULL GROUP BY artist ORDER BY total DESC, artist LIMIT 10`;

const topSongs = (having: string) => `
SELECT song, artist, sum(plays) AS total
FROM played
WHERE song IS NOT NULL
GROUP BY song, artist
HAVING ${having}
ORDER BY total DESC, song, artist
LIMIT 10`;

export const TOP_SONGS = topSongs("true");
export const MISSING_SONGS = topSongs("sum(matched) = 0");

export const YEARS = `
WITH counted AS (SELECT year, artist, song, sum(plays) AS plays FROM played GROUP BY ALL),
ranked AS (SELECT *, sum(plays) OVER (PARTITION BY year, artist) AS of_artist FROM counted)
SELECT year, sum(plays), count(DISTINCT artist),
  first(artist ORDER BY artist IS NULL, of_artist DESC, artist), first(song ORDER BY song IS NULL, plays DESC, song)
FROM ranked
GROUP BY year
ORDER BY year`;
