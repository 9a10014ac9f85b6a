-- The ten most played songs, among matched plays.
SELECT title, name AS artist, plays
FROM (SELECT song_id, count(*) AS plays FROM songplays GROUP BY song_id)
JOIN songs USING (song_id)
LEFT JOIN artists USING (artist_id)
ORDER BY plays DESC, title, song_id
LIMIT 10
