-- Plays in each hour of the week.
-- Counting by the quarter hour first keeps the time zone's arithmetic off each play.
WITH quarters AS (
  SELECT to_timestamp(epoch_ms(start_time) // 900000 * 900) AS moment, count(*) AS plays FROM plays GROUP BY ALL
)
SELECT dayname(moment) AS weekday, hour(moment)::INTEGER AS hour, sum(plays) AS plays
FROM quarters
GROUP BY weekday, hour
ORDER BY isodow(min(moment)), hour
