-- Plays on each day of the week, in UTC.
SELECT weekday, count(*) AS plays
FROM songplays
JOIN time USING (start_time)
GROUP BY weekday
ORDER BY isodow(min(start_time))
