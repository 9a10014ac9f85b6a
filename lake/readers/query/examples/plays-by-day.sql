-- Plays on each date.
-- Counting by the quarter hour first keeps the time zone's arithmetic off each play.
WITH quarters AS (
  SELECT to_timestamp(epoch_ms(start_time) // 900000 * 900) AS moment, count(*) AS plays FROM plays GROUP BY ALL
)
SELECT moment::DATE AS date, sum(plays) AS plays
FROM quarters
GROUP BY date
ORDER BY date
