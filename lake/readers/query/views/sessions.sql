-- One row for each user and session. A session's events from before its user signed in have a null user_id.
SELECT
  user_id,
  session_id,
  min(start_time) AS start_time,
  max(start_time) AS end_time,
  count(*) AS events,
  count(songplay_id) AS plays,
  coalesce(sum(CASE WHEN songplay_id IS NOT NULL THEN length END), 0) AS listening_seconds
FROM {events}
WHERE session_id IS NOT NULL
GROUP BY user_id, session_id
