-- Days with under a third, or over three times, the plays of an average day in the week before.
-- A day without any plays counts as 0. The newest day is left out, since its logs may be incomplete.
WITH totals AS (
  SELECT date, sum(plays) AS plays FROM artist_days GROUP BY date
),
calendar AS (
  SELECT unnest(generate_series(min(date), max(date) - 1, INTERVAL 1 DAY))::DATE AS date FROM totals
),
compared AS (
  SELECT
    date,
    coalesce(plays, 0) AS day_plays,
    round(avg(coalesce(plays, 0)) OVER week_before) AS usual_plays,
    count(*) OVER week_before AS days_known
  FROM calendar
  LEFT JOIN totals USING (date)
  WINDOW week_before AS (ORDER BY date ROWS BETWEEN 7 PRECEDING AND 1 PRECEDING)
)
SELECT date, day_plays, usual_plays
FROM compared
WHERE days_known = 7
  AND day_plays NOT BETWEEN usual_plays / 3 AND usual_plays * 3
  -- An odd day stops being reported after two weeks.
  AND date >= (SELECT max(date) - 14 FROM totals)
