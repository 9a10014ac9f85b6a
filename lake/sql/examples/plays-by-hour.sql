-- Plays in each hour of the day, in UTC.
SELECT hour, count(*) AS plays
FROM songplays
JOIN time USING (start_time)
GROUP BY hour
ORDER BY hour
