-- The ten most played artists, as the logs name them.
SELECT artist, count(*) AS plays
FROM plays
WHERE artist IS NOT NULL
GROUP BY artist
ORDER BY plays DESC, artist
LIMIT 10
