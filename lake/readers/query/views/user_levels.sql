-- Each stretch that a user was free or paid. It ends when the next begins, so the present one has no end_time.
WITH marked AS (
  SELECT
    user_id,
    level,
    event_id,
    songplay_id,
    start_time,
    CASE WHEN level = lag(level) OVER (PARTITION BY user_id ORDER BY event_id) THEN 0 ELSE 1 END AS is_change
  FROM {events}
  WHERE user_id IS NOT NULL AND level IS NOT NULL
),

numbered AS (
  SELECT
    user_id,
    level,
    songplay_id,
    start_time,
    sum(is_change) OVER (PARTITION BY user_id ORDER BY event_id ROWS UNBOUNDED PRECEDING) AS stretch
  FROM marked
),

stretches AS (
  SELECT
    user_id,
    level,
    stretch,
    min(start_time) AS first_seen,
    max(start_time) AS last_seen,
    count(songplay_id) AS plays
  FROM numbered
  GROUP BY user_id, level, stretch
)

SELECT
  user_id,
  level,
  first_seen AS start_time,
  lead(first_seen) OVER (PARTITION BY user_id ORDER BY stretch) AS end_time,
  last_seen,
  plays
FROM stretches
