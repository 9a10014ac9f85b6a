-- How many free users upgraded, how many paying users downgraded, and how many of all users cancelled.
WITH each_user AS (
  SELECT
    count(*) FILTER (page = 'Submit Upgrade') AS upgrades,
    count(*) FILTER (page = 'Submit Downgrade') AS downgrades,
    count(*) FILTER (page = 'Cancellation Confirmation') AS cancellations,
    bool_or(level = 'free' OR page = 'Submit Upgrade') AS was_free,
    bool_or(level = 'paid' OR page IN ('Submit Upgrade', 'Submit Downgrade')) AS was_paid
  FROM events
  WHERE user_id IS NOT NULL
  GROUP BY user_id
)
SELECT
  count(*) FILTER (was_free) AS free_users,
  coalesce(sum(upgrades), 0) AS upgrades,
  round(100 * count(*) FILTER (upgrades > 0) / nullif(free_users, 0), 1) AS percent_upgraded,
  count(*) FILTER (was_paid) AS paid_users,
  coalesce(sum(downgrades), 0) AS downgrades,
  round(100 * count(*) FILTER (downgrades > 0) / nullif(paid_users, 0), 1) AS percent_downgraded,
  coalesce(sum(cancellations), 0) AS cancellations
FROM each_user
