-- Plays in each hour of the week, in UTC.
SELECT weekday, hour, count(*) AS plays
FROM songplays
JOIN time USING (start_time)
GROUP BY weekday, hour
ORDER BY isodow(min(start_time)), hour
