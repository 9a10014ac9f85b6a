-- Of the users who first played in a week, how many played in each later one. Weeks begin on Monday.
WITH active AS (
  SELECT DISTINCT user_id, date_trunc('week', moment::DATE)::DATE AS week
  FROM (SELECT DISTINCT user_id, to_timestamp(epoch_ms(start_time) // 900000 * 900) AS moment FROM plays)
  WHERE user_id IS NOT NULL
),
cohorts AS (
  SELECT user_id, min(week) AS first_week, count(*) OVER (PARTITION BY min(week)) AS cohort FROM active GROUP BY user_id
),
-- A week in which nobody came back is a row too.
weeks AS (
  SELECT first_week, cohort, unnest(range((newest - first_week) // 7 + 1)) AS weeks_later
  FROM (SELECT DISTINCT first_week, cohort FROM cohorts), (SELECT max(week) AS newest FROM active)
),
returned AS (
  SELECT first_week, (week - first_week) // 7 AS weeks_later, count(*) AS users
  FROM active
  JOIN cohorts USING (user_id)
  GROUP BY ALL
)
SELECT first_week, weeks_later, coalesce(users, 0) AS users, round(100 * coalesce(users, 0) / cohort, 1) AS percent
FROM weeks
LEFT JOIN returned USING (first_week, weeks_later)
ORDER BY first_week, weeks_later
