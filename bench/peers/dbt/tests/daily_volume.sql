{{ config(severity='warn') }}
SELECT date, sum(plays) AS n
FROM {{ ref('artist_days') }}
GROUP BY date
QUALIFY n * 3 < avg(n) OVER (ORDER BY date ROWS BETWEEN 7 PRECEDING AND 1 PRECEDING)
