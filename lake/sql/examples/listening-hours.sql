-- Average listening hours per user. It counts matched plays only, since only those have a duration.
SELECT
  round(avg(hours), 3) AS average_hours_of_matched_plays,
  count(*) AS users_with_matched_plays
FROM (
  SELECT user_id, sum(duration) / 3600 AS hours
  FROM songplays
  JOIN songs USING (song_id)
  WHERE user_id IS NOT NULL
  GROUP BY user_id
)
