-- Plays on each date, in UTC.
SELECT make_timestamp(epoch_us(start_time))::DATE AS date, count(*) AS plays
FROM songplays
GROUP BY date
ORDER BY date
