-- What each artist has earned in each month. It reads the small table artist_days, and not every play.
-- The rates are decimals, so the amounts are exact.
SELECT
  make_date(year, month, 1) AS month_start,
  artist,
  sum(plays) AS plays,
  (sum(paid_plays) * 0.0040 + sum(plays - paid_plays) * 0.0015)::DECIMAL(18, 4) AS amount
FROM artist_days
GROUP BY month_start, artist
