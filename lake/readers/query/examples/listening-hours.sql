-- Average listening hours per user: over all plays by their length, and over matched plays by their song's duration.
SELECT
  round(avg(matched_hours), 3) AS average_hours_of_matched_plays,
  count(*) FILTER (matched_plays > 0) AS users_with_matched_plays,
  round(avg(hours), 3) AS average_hours,
  count(*) AS users
FROM (
  SELECT
    sum(duration) / 3600 AS matched_hours,
    count(song_id) AS matched_plays,
    coalesce(sum(length), 0) / 3600 AS hours
  FROM plays
  LEFT JOIN songs USING (song_id)
  WHERE user_id IS NOT NULL
  GROUP BY user_id
)
