SELECT date_trunc('month', date) AS month_start, artist, sum(plays) AS plays,
  sum(paid_plays) * 0.0040 + sum(plays - paid_plays) * 0.0015 AS amount
FROM {{ ref('artist_days') }}
GROUP BY ALL
