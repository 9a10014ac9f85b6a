-- The ten most played songs of which no play has a match in the catalogue.
SELECT song AS title, artist, count(*) AS plays, count(DISTINCT user_id) AS users
FROM plays
WHERE song IS NOT NULL
GROUP BY song, artist
HAVING count(song_id) = 0
ORDER BY plays DESC, title, artist
LIMIT 10
