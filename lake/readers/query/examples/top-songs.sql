-- The ten most played songs, as the logs name them.
SELECT song AS title, artist, count(*) AS plays
FROM plays
WHERE song IS NOT NULL
GROUP BY song, artist
ORDER BY plays DESC, title, artist
LIMIT 10
