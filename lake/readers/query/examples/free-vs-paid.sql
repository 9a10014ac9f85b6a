-- Free against paid, by the level at the time of each play. A user who changed level counts under both.
SELECT
  level,
  count(*) AS plays,
  count(DISTINCT user_id) AS users,
  round(count(user_id) / nullif(count(DISTINCT user_id), 0), 1) AS plays_per_user
FROM plays
GROUP BY level
ORDER BY level NULLS LAST
