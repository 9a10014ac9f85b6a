-- The ten most played artists, among matched plays.
SELECT name AS artist, plays
FROM (SELECT artist_id, count(*) AS plays FROM songplays GROUP BY artist_id)
JOIN artists USING (artist_id)
ORDER BY plays DESC, name, artist_id
LIMIT 10
